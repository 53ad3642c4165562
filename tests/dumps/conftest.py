from whole_study.conftest import jobs

__all__ = ["jobs"]
