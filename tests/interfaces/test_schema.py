"""Schemathesis makes requests, good and bad, from the API's own description."""

import subprocess
import sys

import pytest

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
# Waits are asked for in the request, and a long one is not a fault.
CONFIG = """
[parameters]
wait_s = 0
duration_s = 0.01
"""


@pytest.mark.parametrize("examples", [4, pytest.param(40, marks=pytest.mark.full)])
def test_no_request_breaks_the_server_or_its_description(serve, connect, tmp_path, examples):
    url = serve("[[modem]]\nposition_m = 0\n")[0].url
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    options = f"--checks {CHECKS} --max-examples {examples} --seed 1 --phases examples,fuzzing --request-timeout 90"
    endless = r"^/(events|link/(ping|sound|position))$"  # a stream, and three that wait for answers through the water
    command = ["-m", "schemathesis.cli", "run", f"{url}/openapi.json", "--exclude-path-regex", endless]
    result = subprocess.run(
        [sys.executable, *command, *options.split(), "--suppress-health-check", "all"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert connect(url).get("/transmissions/1").is_success, "it never got as far as sending"
