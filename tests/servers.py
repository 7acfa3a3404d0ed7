"""Real processes for tests and benchmarks: `pilotchart serve`, `pilotchart worker`, PostgreSQL."""

import itertools
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

COMMAND = [sys.executable, "-m", "pilotchart_clients"]
# A first start compiles the numerics.
START_TIMEOUT_S = 300


def eventually(check, timeout=30, interval=0.02):
    """The first true result of `check`."""
    deadline = time.monotonic() + timeout
    while not (result := check()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{check} stayed false for {timeout} s")
        time.sleep(interval)
    return result


def environment(**settings):
    """This process's, with only the given PILOTCHART_ variables."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PILOTCHART_")}
    return kept | {f"PILOTCHART_{name.upper()}": str(value) for name, value in settings.items()}


def _under_coverage():
    """COMMAND, adding to this process's coverage data. None if that is not being measured."""
    if "coverage" in sys.modules and (active := sys.modules["coverage"].Coverage.current()):
        data = Path(active.get_option("run:data_file")).absolute()
        options = [
            f"--rcfile={Path(__file__).parents[1] / 'pyproject.toml'}",
            f"--data-file={data}",
        ]
        return [sys.executable, "-m", "coverage", "run", "--parallel-mode", *options, *COMMAND[1:]]
    return None


class Server:
    """`pilotchart serve` on a free loopback port, ready inside a `with` block.

        with Server(tmp_path, token="secret", max_ues=10) as server:
            server.http.get("/v1/cells")  # an httpx.Client with the address and the token

    Keywords become PILOTCHART_ variables. The database is a SQLite file in `folder` unless given.
    `client` holds options for `http`. After `kill` or `stop`, `start` brings it back on its port.
    A `measured` one counts towards coverage. That slows its start, so it is for those that last.
    `python_path` runs other code than the installed, such as a release's.
    """

    arguments = ("serve",)
    port_setting = "port"
    _numbers = itertools.count()

    def __init__(self, folder, *flags, client=None, measured=False, python_path=None, **settings):
        self._path = {"PYTHONPATH": python_path} if python_path else {}
        self._measuring = _under_coverage() if measured else None
        self.folder, self.flags, self._client = Path(folder), flags, client or {}
        default = {"database": f"sqlite:///{self.folder / 'cells.db'}", self.port_setting: 0}
        self.settings = default | settings
        self.database = self.settings["database"]
        self._log = self.folder / f"{self.arguments[0]}-{next(self._numbers)}.log"
        self.process = self.url = self.http = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        if self._measuring:
            # Its figures are written as it ends.
            self.stop()
        self.kill()
        if self.http is not None:
            self.http.close()

    @property
    def log(self):
        return self._log.read_text()

    def start(self):
        return self.launch().ready()

    def launch(self):
        """Start without waiting, so that several can start side by side. `ready` must follow."""
        with self._log.open("a") as log:
            self.process = subprocess.Popen(
                [*(self._measuring or COMMAND), *self.arguments, *map(str, self.flags)],
                env=environment(**self.settings) | self._path,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        return self

    def ready(self):
        try:
            with self.process.stdout as output:
                self.url = output.readline().strip()
            if not self.url:
                raise RuntimeError(f"it did not start:\n{self.log}")
            self.settings[self.port_setting] = httpx.URL(self.url).port
            if self.http is None:
                token = self.settings.get("token")
                headers = {"Authorization": f"Bearer {token}"} if token else {}
                options = {"headers": headers, "timeout": 120, "trust_env": False} | self._client
                self.http = httpx.Client(base_url=self.url, **options)
            eventually(lambda: self.http.get("/readyz").is_success, START_TIMEOUT_S, 0.05)
        except BaseException:
            self.kill()
            raise
        return self

    def stop(self):
        """SIGTERM. Gives the exit code."""
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        """SIGKILL."""
        if self.process is not None:
            self.process.kill()
            self.process.wait()
            self.process.stdout.close()

    def restart(self):
        self.kill()
        return self.start()

    def metric(self, sample):
        """The value of a line of /metrics, given as its name and labels. 0 if it is absent."""
        lines = (line.rpartition(" ") for line in self.http.get("/metrics").text.splitlines())
        return next((float(value) for name, _, value in lines if name == sample), 0)


class Worker(Server):
    """`pilotchart worker`. `http` reaches its metrics."""

    arguments = ("worker",)
    port_setting = "metrics_port"

    def ready(self):
        super().ready()
        eventually(lambda: self.metric("pilotchart_workers"))
        return self


def postgres_folder():
    """Where PostgreSQL's server programs are, or None."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)
    initdb = shutil.which("initdb") or next(iter(debian), None)
    return Path(initdb).resolve().parent if initdb else None


class Postgres:
    """A PostgreSQL server of its own, on loopback and in a temporary folder."""

    def __init__(self):
        # It refuses to run as root.
        self._user = {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}
        self._folder = Path(tempfile.mkdtemp(prefix="pilotchart-postgres-"))
        self._names = (f"test{number}" for number in itertools.count())
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._port = free.getsockname()[1]

    def __enter__(self):
        if self._user:
            shutil.chown(self._folder, **self._user)
        self.run("initdb", "-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "-N")
        self.start()
        return self

    def __exit__(self, *_):
        if (self._folder / "data" / "postmaster.pid").exists():
            self.crash()
        shutil.rmtree(self._folder)

    @property
    def pid(self):
        return int((self._folder / "data" / "postmaster.pid").read_text().split()[0])

    def run(self, program, *arguments, **options):
        """One of PostgreSQL's programs. Gives its output."""
        command = [postgres_folder() / program, *arguments]
        done = subprocess.run(
            command, cwd=self._folder, capture_output=True, timeout=120, **self._user, **options
        )
        if done.returncode:
            raise RuntimeError(f"{program} failed: {done.stderr.decode()}")
        return done.stdout

    def start(self):
        options = f"-p {self._port} -h 127.0.0.1 -k '' -N 200"
        self.run("pg_ctl", "start", "-w", "-D", "data", "-l", "log", "-o", options)

    def crash(self):
        """End every server process at once, with no checkpoint, so that `start` must recover."""
        self.run("pg_ctl", "stop", "-w", "-D", "data", "-m", "immediate")

    def new_database(self, encoding=None, like=None):
        """The URL of an empty database, or of a copy of the one at the URL `like`."""
        name = next(self._names)
        options = ["-E", encoding, "--locale=C", "-T", "template0"] if encoding else []
        options += ["-T", like.rpartition("/")[2]] if like else []
        where = ["-h", "127.0.0.1", "-p", str(self._port), "-U", "postgres"]
        self.run("createdb", *where, *options, name)
        return f"postgresql://postgres@127.0.0.1:{self._port}/{name}"
