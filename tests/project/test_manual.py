"""The manual's links resolve, its commands parse, and the examples of the README and the task pages run."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

import click
import pytest

from pynq_modem._interfaces.cli import main
from pynq_modem._interfaces.server.settings import load_setup

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TASKS = ["getting-started", "sound-card", "hardware", "fleet", "bearing", "own-waveform", "studies", "field"]
TASK_PAGES = [ROOT / "README.md", *(ROOT / "docs" / f"{name}.md" for name in TASKS)]

# A task page's line or Python example runs unless it matches one of these. Its flags or syntax are checked either way.
NOT_RUN = {
    r"^sudo |--backend (audio|board)|--device |--config tank": "needs hardware",
    r"--modem |--scheduler |--config vehicle": "needs another computer",
    r"--set hydrophones=1,4": "takes minutes",
    r"^pip install |^pytest|^def test_": "installs or tests the project, as .ci/run does",
    r"^pynq-modem serve$": "is started on a free port by its own test",
}
# With no --modem, these stay in this process. Any other command would reach for a server that is not the test's.
OFFLINE = {"link", "encode", "decode", "plot", "profiles", "ber", "reach", "sound", "ping", "transfer", "key", "trial"}
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.M | re.S)


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(page):
    """The language and text of each fenced block, in order."""
    found = FENCE.findall(page.read_text(encoding="utf-8"))
    return [(language, re.sub(f"(?m)^{indent}", "", text)) for indent, language, text in found]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def lines(shell):
    return [re.sub(r"^\./run |\s+# .*", "", line) for line in shell.splitlines() if line.strip()]


def why_not_run(example):
    return next((reason for pattern, reason in NOT_RUN.items() if re.search(pattern, example)), None)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and anchor of each relative link."""
    for target in re.findall(r"\]\((?!https?:)([^)]*)\)", re.sub(r"`[^`]*`", "", prose(page))):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def commands(page):
    """Each `pynq-modem` command, in a block or in a sentence, as its arguments."""
    texts = [line for language, text in blocks(page) if language == "sh" for line in lines(text)]
    for text in texts + re.findall(r"`([^`]*)`", prose(page)):
        if command := re.search(r"(?:^|\s)pynq-modem\s+([a-z][^|&>]*)", text):
            yield shlex.split(command[1])


def examples(page):
    for language, text in blocks(page):
        yield from ((language, each) for each in (lines(text) if language == "sh" else [text]))


def check_flags(arguments):
    context = click.Context(main)
    command = main.get_command(context, arguments[0])
    assert command, f"no such command: {arguments}"
    _, extra, _ = command.make_parser(click.Context(command, parent=context)).parse_args(arguments[1:])
    assert not extra, f"unexpected arguments: {arguments}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path), f"{name_of(path)} has no #{anchor}"


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}


def test_pages_that_the_code_cites_exist():
    folders = ["pynq_modem", "benchmarks", "overlay/rtl", "notebooks"]
    sources = [
        path for folder in folders for kind in ("py", "sv", "ipynb") for path in (ROOT / folder).rglob(f"*.{kind}")
    ]
    sources += [*ROOT.glob("*/Makefile"), *ROOT.glob("overlay/*.mk"), *ROOT.glob("boards/common/*.mk")]
    cited = {page for path in sources for page in re.findall(r"docs/[\w/-]+\.md", path.read_text(encoding="utf-8"))}
    assert cited and not [page for page in cited if not (ROOT / page).exists()]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_flags_and_python_syntax_parse(page):
    for arguments in commands(page):
        check_flags(arguments)
    for language, text in blocks(page):
        if language == "python":
            compile(text, name_of(page), "exec")


def test_a_wrong_flag_would_be_noticed():
    with pytest.raises(click.NoSuchOption):
        check_flags(["link", "hello", "--range", "8"])


def test_every_reason_for_not_running_is_still_needed():
    texts = [text for page in TASK_PAGES for language, text in examples(page) if language in ("sh", "python")]
    assert {why_not_run(text) for text in texts} == {None, *NOT_RUN.values()}


def runnable(page):
    wanted = [(language, text) for language, text in examples(page) if language in ("sh", "python", "toml")]
    return [(language, text) for language, text in wanted if language == "toml" or not why_not_run(text)]


@pytest.fixture
def new_user(tmp_path, monkeypatch):
    """A folder with the licence alone, no served modem, and the example waveform as its `pip install` leaves it."""
    for name in [name for name in os.environ if re.match("PYNQ_MODEM_(URL|TOKEN|WAVEFORMS)", name)]:
        monkeypatch.delenv(name)
    for name in ("XDG_CACHE_HOME", "XDG_STATE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "LICENSE", tmp_path)
    (installed := tmp_path / "site" / "chirp_waveform-1.dist-info").mkdir(parents=True)
    (installed / "METADATA").write_text("Name: chirp-waveform\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[pynq_modem.waveforms]\nchirp = chirp_waveform:CHIRP\n")
    paths = [ROOT, ROOT / "examples/chirp-waveform", installed.parent]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, paths)), "OPENBLAS_NUM_THREADS": "1"}


COMMAND = [sys.executable, "-c", "from pynq_modem._interfaces.cli import main; main()"]


def run(arguments, environment):
    done = subprocess.run(arguments, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, f"{arguments}\n{done.stdout}{done.stderr}"
    print(arguments[-1] if len(arguments) == 3 else shlex.join(arguments[3:]), done.stdout, done.stderr, sep="\n")
    return done.stdout


@pytest.mark.parametrize(
    "page", [page for page in TASK_PAGES if {"sh", "python"} & dict(runnable(page)).keys()], ids=name_of
)
def test_examples_run_in_order(page, new_user):
    for language, text in runnable(page):
        if language == "toml":
            if named := re.match(r"# (\w+\.toml)", text):
                Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            # An empty `receive` or a failed `wait` prints one of these, and raises nothing.
            assert not re.search(r"^(None|False)$", run([sys.executable, "-c", text], new_user), re.M)
        elif text.startswith("echo "):
            run(["sh", "-c", text], new_user)
        else:
            program, *arguments = shlex.split(text)
            assert program == "pynq-modem" and arguments[0] in OFFLINE, f"give a reason in NOT_RUN for: {text}"
            printed = run([*COMMAND, *arguments], new_user)
            assert printed or arguments[0] != "decode", "it exits with 0 even if it finds nothing"


def test_serve_shows_the_console(new_user):
    with subprocess.Popen(
        [*COMMAND, "serve", "--port", "0"], env=new_user, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            url = server.stdout.readline().split()[0]
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=60) as page:
                assert page.headers.get_content_type() == "text/html"
        finally:
            server.terminate()


@pytest.mark.parametrize(("page", "name"), [("sound-card", "tank.toml"), ("fleet", "vehicle.toml")])
def test_server_files_load(page, name, tmp_path):
    (text,) = [text for _, text in blocks(ROOT / "docs" / f"{page}.md") if text.startswith(f"# {name}")]
    (tmp_path / name).write_text(text, encoding="utf-8")
    assert load_setup(tmp_path / name, False, {}, {})
