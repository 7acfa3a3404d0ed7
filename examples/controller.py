"""A RAN controller in small, as docs/ran.md describes it. It has not been run against a real gNB.

It follows a cell that has `srs`, and prints a JSON line for each SRS reconfiguration to send to a
UE, and for the UE that should next sound alone. With pycrate installed, `uper` holds the resource
as RRC encodes it. It also passes on the gNB's reports, one JSON line for each:

    {"ues": ["a", "b"], "fapi": "<the channel I/Q matrix, in base64>", "noise_power": 1200}

A token is taken from PILOTCHART_TOKEN, or without --reports from PILOTCHART_READ_TOKEN too.
"""

import argparse
import base64
import json
import os
import sys
from pathlib import Path
from threading import Thread

from pilotchart import PilotchartError
from pilotchart_clients import Client, Network

try:
    from pycrate_asn1dir.RRCNR import NR_RRC_Definitions
except ImportError:
    NR_RRC_Definitions = None


def pass_on(reports, client, cell, site):
    """The gNB says who sent, since a UE keeps its old resource until a reconfiguration arrives."""
    with reports.open("rb") as lines:
        for number, line in enumerate(lines, 1):
            try:
                report = json.loads(line)
                sounding = report["ues"], base64.b64decode(report["fapi"], validate=True)
                noise_power = report.get("noise_power")
                client.add_soundings(cell, [sounding], site=site, noise_power=noise_power)
            except (PilotchartError, ValueError, KeyError, TypeError) as error:
                # Never sent twice, as it may have been stored. The next sounding makes up for it.
                print(f"skipped report {number}: {error}", file=sys.stderr, flush=True)


def encoded(resource):
    if NR_RRC_Definitions is None:
        return {}
    codec = NR_RRC_Definitions.SRS_Resource
    codec.from_jer(json.dumps(resource))
    return {"uper": codec.to_uper().hex()}


def reconfigurations(client, cell, site):
    configured = {}
    for update in client.watch(cell, site=site):
        try:
            # Read each time, as new settings can change a resource and leave its pilot alone.
            resources = client.srs(cell).resources if update.pilots else []
            untrained = client.training(cell, 1, site=site) if update.pilots else []
            wanted = {ue: resources[pilot].rrc for ue, pilot in update.pilots.items()}
        except (PilotchartError, IndexError) as error:
            # The cell has changed again or the service is away. The next update makes up for it.
            print(f"skipped version {update.version}: {error}", file=sys.stderr)
            continue
        for ue in sorted(configured.keys() - wanted.keys()):
            yield {"ue": ue, "action": "release"}
        for ue, resource in wanted.items():
            if configured.get(ue) != resource:
                action = "modify" if ue in configured else "setup"
                yield {"ue": ue, "action": action, "SRS-Resource": resource} | encoded(resource)
        configured = wanted
        for ue in untrained:
            yield {"ue": ue, "action": "train"}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("url")
    parser.add_argument("cell", help="a cell's id, or with --site a network's")
    parser.add_argument("--site", help="the site of the network that this gNB is")
    parser.add_argument("--reports", type=Path, help="a file or pipe of the gNB's reports")
    options = parser.parse_args()
    if options.reports and not options.reports.exists():
        parser.error(f"there is no file {options.reports}")
    cell = Network(options.cell) if options.site else options.cell
    read_token = None if options.reports else os.environ.get("PILOTCHART_READ_TOKEN")
    with Client(options.url, token=read_token or os.environ.get("PILOTCHART_TOKEN")) as client:
        client.srs(cell)  # A cell without `srs` is refused here.
        if options.reports:
            arguments = options.reports, client, cell, options.site
            Thread(target=pass_on, args=arguments, daemon=True).start()
        for message in reconfigurations(client, cell, options.site):
            print(json.dumps(message), flush=True)


if __name__ == "__main__":
    try:
        main()
    except PilotchartError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        pass
