"""The events in a record."""

from tempfile import TemporaryDirectory

from erimo.api.arguments import Note, PathName, as_path, warn
from erimo.api.record import Record, as_record
from erimo.api.results import Events
from erimo.daemon.replay import replay_blocks
from erimo.formats.catalogs.origins import read_origins
from erimo.formats.table.options import TableOptions
from erimo.storage.folder import DataFolder


def detect(
    record: Record, origins: PathName | None = None, *, table: TableOptions | None = None, note: Note = warn
) -> Events:
    """The last revision of each event, in time order: what `erimo replay` finds in a new data folder.

    Nothing is kept on disk, and nothing is sent to InfluxDB.

    Parameters
    ----------
    record : From `erimo.read` or `erimo.open_data`. Its station file has the settings of detection.
    origins : A catalogue of hypocentres, which give the events their distances and better moments.
    table : What the catalogue leaves open, such as its time zone.
    note : Is given each remark about the input. By default they are warnings.

    Examples
    --------
    >>> (quake,) = erimo.detect(erimo.read("quake.mseed", station="station.toml"), origins="origins.csv")
    >>> quake.kind, f"{quake.time:%H:%M}", round(quake.moment.mw)
    ('local', '16:10', 6)
    """
    station = as_record(record).station
    if not station.detection.enabled:
        note("No events were looked for: the station file turns detection off.")
        return Events()
    news = None if origins is None else read_origins(as_path(origins), note=note, table=table)
    # An origin has its event measured again from stored samples, so there must be a store.
    with TemporaryDirectory(prefix="erimo-") as path, DataFolder.open(path, station) as folder:
        if news:
            folder.catalogue.origins.put_from_file(news.origins, news.withdrawn_ids)
        report = replay_blocks(station, folder, record.blocks())
    if report.fault:
        raise report.fault
    return Events(report.events)
