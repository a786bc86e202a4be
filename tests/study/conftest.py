"""The commands in a folder and a cache of their own, and a real Dask cluster on loopback."""

import json

import pytest


@pytest.fixture(autouse=True)
def apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def run(capsys):
    """Runs a command in this process, and gives its output and its errors."""
    from pynq_modem._interfaces.cli import main

    def run(*words, status=0):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, words)))
        output = capsys.readouterr()
        assert ended.value.code == status, output.err
        return output

    return run


@pytest.fixture
def rows(run):
    return lambda *words, **options: [json.loads(line) for line in run(*words, "--json", **options).out.splitlines()]


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """A scheduler, and two workers that are processes. Each has a nanny, which replaces it if it dies."""
    from distributed import Client, LocalCluster

    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    folder = str(tmp_path_factory.mktemp("dask"))
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", local_directory=folder, **quiet) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client
