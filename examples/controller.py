"""Follow a cell, and print the SRS reconfigurations that a RAN controller would send.

    python examples/controller.py URL CELL

The cell needs `srs` in its settings. A token is taken from PILOTCHART_READ_TOKEN or
PILOTCHART_TOKEN. This has not been run against a real gNB.
"""

import json
import os
import sys

from pilotchart import PilotchartError
from pilotchart_clients import Client


def resources_of(client, cell):
    """For each pilot, TS 38.331's SRS-Resource."""
    return [resource.rrc for resource in client.srs(cell).resources]


def reconfigurations(client, cell):
    resources_of(client, cell)  # A cell without `srs` is refused here.
    configured = {}
    for update in client.watch(cell):
        try:
            # Read each time, as new settings can change a resource and leave its pilot alone.
            resources = resources_of(client, cell) if update.pilots else []
            wanted = {ue: resources[pilot] for ue, pilot in update.pilots.items()}
        except (PilotchartError, IndexError) as error:
            # The cell has changed again or the service is away. The next update makes up for it.
            print(f"skipped version {update.version}: {error}", file=sys.stderr)
            continue
        for ue in sorted(configured.keys() - wanted.keys()):
            yield {"ue": ue, "action": "release"}
        for ue, resource in wanted.items():
            if configured.get(ue) != resource:
                action = "modify" if ue in configured else "setup"
                yield {"ue": ue, "action": action, "SRS-Resource": resource}
        configured = wanted


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    token = os.environ.get("PILOTCHART_READ_TOKEN") or os.environ.get("PILOTCHART_TOKEN")
    try:
        with Client(sys.argv[1], token=token) as client:
            for message in reconfigurations(client, sys.argv[2]):
                print(json.dumps(message), flush=True)
    except PilotchartError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        pass
