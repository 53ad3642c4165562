"""Why a study has no plan, and what would give it one."""
