"""Tell a NIFITS file from a table, and read the combiner in either."""

from darkfringe.formats.combiners.content import CombinerReading, CombinerRequest
from darkfringe.formats.combiners.table import combiner_in_table
from darkfringe.formats.tables.files import unpacked

# A NIFITS file holds an observation too, which is far larger than its combiner.
MAX_COMBINER_BYTES = 1_000_000_000


def read_combiner(raw: bytes, request: CombinerRequest) -> CombinerReading:
    """Read a file's bytes. Raises ValueError, with the cause and the remedy."""
    # Every run imports this module and few read a combiner, so they need not wait for astropy.io.
    from darkfringe.formats.combiners.nifits import combiner_in_nifits, is_nifits

    content = unpacked(raw, MAX_COMBINER_BYTES)
    if is_nifits(content):
        return combiner_in_nifits(content, request)
    return combiner_in_table(content, request)
