import dataclasses
import subprocess
import sys

import pytest

from glmort.cli import flags
from glmort.cli.models import NAMED, POSITIONING
from glmort.io.options import OPTION_NAMES


def test_help_imports_no_heavy_library():
    code = (
        "import sys; from glmort.cli import main; main(['compare', '--help']);"
        "print({'numpy', 'pandas', 'scipy', 'matplotlib', 'jinja2'} & set(sys.modules))"
    )
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "--model" in shown
    assert shown.endswith("set()\n")


def test_a_report_is_written_without_the_slowest_libraries(tmp_path):
    arguments = ["compare", "--ages", "60-75", "--years", "1998-2012", "--origins", "1"]
    code = (
        f"import sys; from glmort.cli import main; print(main({arguments}), "
        "*{'formulaic', 'matplotlib', 'sklearn', 'statsmodels'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, cwd=tmp_path)
    assert run.stdout.splitlines()[-1] == b"0"


def test_the_module_exits_with_the_status_of_the_command():
    ended = subprocess.run([sys.executable, "-m", "glmort", "--nothing"], capture_output=True)
    assert (ended.returncode, ended.stderr.count(b"\n")) == (2, 1)


def test_every_reader_option_is_a_flag_and_every_model_is_in_the_help():
    assert set(OPTION_NAMES) <= {flag.name for flag in dataclasses.fields(flags.ReadingFlags)}
    assert flags.MODEL_NAMES.split(", ") == [*NAMED, *POSITIONING]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare absent.csv", "Cannot read absent.csv"),
        ("compare -m lee-cartr", "Did you mean lee-carter?"),
        ("compare -m 'deaths ~ age +* year'", "cannot be read"),
        ("compare -m 'deaths ~ agee'", "Did you mean 'age'?"),
        ("compare -m smr", "--reference"),
        ("compare --ages 200-300", "No row has ages 200-300"),
        ("compare --ages 89-55", "Write 55-89"),
        ("compare --sex x", "female, male and total"),
        ("compare --interest 2", "2% or 0.02"),
        ("compare --backtest 50", "at most 36"),
        ("compare --backtest many", "--backtest"),
        ("compare --jump-off x", "--jump-off x is not known"),
        ("compare --sheet 2", "no file is given"),
        ("compare -o absent/a.html", "no folder absent"),
        ("table a.csv -o a.csv", "also an input"),
        ("table -m li-lee", "one population"),
        ("compare --stepwise sideways", "--stepwise sideways is not known"),
        ("compare -m lc --stepwise both", "terms of a formula"),
        ("compare --criterion backtest --backtest 0", "Leave out --backtest 0"),
        ("compare --backtest -1", "--backtest must"),
        ("compare -m cbd --origins 0", "--origins must"),
        ("compare --exposure-form x", "--exposure-form"),
        ("compare -m smr -r female=TGF05 --sex male", "no reference for male"),
        ("compare -m 'deaths ~ a' -m 'deaths ~ b'", "No model could be used"),
        ("table --horizon 0", "--horizon must"),
        ("value TD88-90 --sex x", "female, male and total"),
        ("value TGF05", "give --year"),
        ("value absent", "neither a file nor a bundled table"),
        ("value", "Missing argument"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(run, tmp_path, line, message):
    status, out, err = run(line)
    assert status != 0
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("error: ")
    assert message in err
    assert not list(tmp_path.iterdir())
