"""Small studies and block files for the tests of reading."""

import pytest

from pitwise._errors import InputError
from pitwise._study import parse_study
from pitwise_services.blockmodel.importing import import_blocks


def study(tables="", blocks="", slope="angle = 45"):
    return parse_study(f'[blocks]\nfile = "b.csv"\n{blocks}\n[slope]\n{slope}\n{tables}', "s.toml")


def imported(content, blocks="", tables="", **others):
    files = {"b.csv": content, **others}
    encoded = {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}
    return import_blocks(study(tables, blocks), encoded)


def csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def refusal(action, *arguments, **options):
    with pytest.raises(InputError) as caught:
        action(*arguments, **options)
    return str(caught.value)
