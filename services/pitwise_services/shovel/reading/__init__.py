"""Reading and checking a case, whether it comes as a folder, a workbook or a message."""

from pitwise_services.shovel.reading.case import memory_bytes, read_case
from pitwise_services.shovel.reading.forms import from_files, from_message

__all__ = ["from_files", "from_message", "memory_bytes", "read_case"]
