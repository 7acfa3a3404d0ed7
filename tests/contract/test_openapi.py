import subprocess
import sys

from tests.calls import NETWORK, linked, ok

# Whether a body is a covariance, or a cell exists, is more than a schema can say.
BEYOND_SCHEMAS = "positive_data_acceptance"


def test_the_examples_work_in_the_order_shown(http):
    description = ok(http.get("/openapi.json"))
    schemas, ran = description["components"]["schemas"], []
    for template, operations in description["paths"].items():
        for method, operation in operations.items():
            body = operation.get("requestBody", {}).get("content", {}).get("application/json")
            if not body:
                continue
            ids = {
                p["name"]: p["schema"]["examples"][0]
                for p in operation["parameters"]
                if p["in"] == "path"
            }
            query = {
                p["name"]: p["schema"]["examples"][0]
                for p in operation["parameters"]
                if p["in"] == "query" and p["required"]
            }
            for example in schemas[body["schema"]["$ref"].rpartition("/")[2]]["examples"]:
                response = http.request(method, template.format(**ids), json=example, params=query)
                assert response.is_success, response.text
                ran.append(operation["operationId"])
    assert {"put_cell", "patch_ue", "put_network", "add_snapshots_in_network"} <= set(ran)


def test_schemathesis_finds_no_fault(service, http, tmp_path):
    # So that the ids of the examples reach real data, however the generated requests go.
    (tmp_path / "schemathesis.toml").write_text(
        '[[operations]]\ninclude-operation-id = "delete_cell"\nparameters = { cell = "spare" }\n'
        '[[operations]]\ninclude-operation-id = "delete_network"\n'
        'parameters = { network = "spare" }\n'
    )
    http.put("/v1/cells/example", json={"pilots": 4, "array": {"sectors": 1, "antennas": 2}})
    http.put("/v1/cells/example/ues/a", json={"geometry": {"azimuth_deg": 0}})
    http.put("/v1/networks/example", json=NETWORK)
    http.put("/v1/networks/example/ues/a", json=linked(north=0, mall=-3))
    options = {
        "--checks": "all",
        "--exclude-checks": BEYOND_SCHEMAS,
        "--exclude-operation-id-regex": "^follow_events",
        "--phases": "examples,fuzzing"
        if service.database.startswith("postgres")
        else "examples,coverage,fuzzing",
        "--max-examples": "10",
        "--request-timeout": "60",
    }
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"]
    command += [
        "--generation-deterministic",
        "--no-color",
        *(f"{k}={v}" for k, v in options.items()),
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
