import pytest

from erimo.formats.table.options import TableOptions


@pytest.fixture
def read(tmp_path):
    """Saves a text and gives it to a reader. Keywords are --column options, and `read.said` has the notes."""

    def read(reader, text, missing=(), time_zone=None, **columns):
        (path := tmp_path / "table.txt").write_text(text, encoding="utf-8")
        notes, options = [], TableOptions(columns=columns, missing=missing, time_zone=time_zone)
        found = reader(path, note=notes.append, table=options)
        read.said = "\n".join(notes)
        return found

    return read
