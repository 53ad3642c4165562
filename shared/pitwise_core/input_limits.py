"""How large an input may be. Each limit is well above what mines bring; past it, a file is refused."""

MAX_ROWS = 100_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 500_000_000
MAX_DRAWN_ENTITIES = 5_000_000  # In a DXF, with its blocks inserted.
MAX_PERIODS = 1_000
MAX_UNPACKED_BYTES = 16 * 2**30
MAX_PACKING_RATIO = 2_000  # Applies beyond the first 256 MB; block models pack 5 to 100 times.
MAX_STUDY_BYTES = 2**20
MAX_EXPRESSION_DEPTH = 50
MAX_EXPRESSION_LENGTH = 10_000
MAX_BASE_STUDIES = 20
MAX_SLOPE_ZONES = 256
MAX_SCENARIOS = 1_000  # Besides the base, with the groups crossed.
