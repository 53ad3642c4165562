"""Small studies and block files for the tests of reading."""

import io

import ezdxf
import pytest

from pitwise_core.errors import InputError
from pitwise_core.study import parse_study
from pitwise_services.blockmodel.importing import import_blocks
from pitwise_services.blockmodel.inspection import inspect_blocks


def study(tables="", blocks="", slope="angle = 45"):
    return parse_study(f'[blocks]\nfile = "b.csv"\n{blocks}\n[slope]\n{slope}\n{tables}', "s.toml")


def imported(content, blocks="", tables="", **others):
    files = {"b.csv": content, **others}
    encoded = {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}
    return import_blocks(study(tables, blocks), encoded)


def initialised(data, **options):
    """The study that `init` writes for a file, and its model."""
    written = parse_study(inspect_blocks("b.csv", data, **options).study, "s.toml")
    return written, import_blocks(written, {"b.csv": data})


def dxf(draw):
    drawing, sink = ezdxf.new(), io.StringIO()
    draw(drawing.modelspace())
    drawing.write(sink)
    return sink.getvalue()


def csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def refusal(action, *arguments, **options):
    with pytest.raises(InputError) as caught:
        action(*arguments, **options)
    return str(caught.value)
