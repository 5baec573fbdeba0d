"""The live page's worker: an order as JSON on stdin, the report on stdout, or status 2 and a message."""

import json
import os
import sys

from erimo.errors import ErimoError


def main() -> None:
    # Below the daemon, but not so low that it starves on a busy machine.
    os.nice(5)
    from erimo.analysis.report.content import report_sections
    from erimo.analysis.report.page import report_page
    from erimo.config.station import Station
    from erimo.events import Event
    from erimo.storage.folder import DataFolder

    order = json.load(sys.stdin)
    station, event = Station.model_validate(order["station"]), Event.from_json(order["event"])
    with DataFolder.read_only(order["data_dir"], station) as folder:
        sys.stdout.buffer.write(report_page(station, event, report_sections(folder, event)))


if __name__ == "__main__":
    try:
        main()
    except ErimoError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
