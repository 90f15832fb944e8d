"""What all commands share: errors, tables and the options that describe a problem."""

import subprocess
import sys

import pytest
import typer

from tera_gym import SCENARIOS, __version__
from tera_gym._checks import MissingExtraError
from tera_gym.cli import main, output
from tera_gym.cli.errors import run
from tera_gym.cli.file_options import DeviceOptions
from tera_gym.cli.options import ProblemOptions, SpectrumOptions
from tera_gym.files import write_json

COMMANDS = ["benchmark", "solve", "train", "render", "spectrum", "paper"]


def test_help_lists_the_commands_without_torch_or_matplotlib():
    command = [sys.executable, "-X", "importtime", "-m", "tera_gym", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in COMMANDS)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"torch", "matplotlib"}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_takes_a_spectrum(capsys, command):
    assert main([command, "--help"]) == 0
    assert "--absorption-unit" in capsys.readouterr().out


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"tera-gym {__version__}\n"


@pytest.mark.parametrize(
    ("error", "code", "line"),
    [
        (ValueError("Two\nlines, [bold]x."), 1, "Error: Two lines, [bold]x."),
        (PermissionError(13, "Permission denied", "a.csv"), 1, "Error: a.csv: Permission denied."),
        (MissingExtraError("Install it."), 1, "Error: Install it."),
        (MemoryError(), 1, "Error: Out of memory; choose a smaller size."),
        (KeyboardInterrupt(), 130, "Interrupted."),
    ],
)
def test_a_fault_is_one_line(capsys, error, code, line):
    app = typer.Typer()

    @app.command()
    def fail():
        raise error

    assert run(app, [], "fail") == code
    assert capsys.readouterr() == ("", line + "\n")


@pytest.mark.parametrize("line", [*(f"{name} --debug" for name in COMMANDS), "--debug solve"])
def test_debug_puts_the_traceback_before_the_same_line(capsys, monkeypatch, tmp_path, line):
    if "train" in line:
        pytest.importorskip("sb3_contrib")
    monkeypatch.chdir(tmp_path)
    arguments = [*line.split(), "--spectrum", "missing.csv"]
    assert main([word for word in arguments if word != "--debug"]) == 1
    plain = capsys.readouterr().err
    assert plain.count("\n") == 1
    assert main(arguments) == 1
    out, err = capsys.readouterr()
    assert out == ""
    assert err.startswith("Traceback") and "in read_spectrum" in err and err.endswith(plain)


def test_debug_shows_what_a_tidy_error_hides_and_where_ctrl_c_struck(capsys, monkeypatch):
    def tidy(self):
        try:
            {}["the cause"]
        except KeyError:
            raise ValueError("Tidy.") from None

    def interrupted(self):
        raise KeyboardInterrupt

    for resolve, code, shown in (tidy, 1, "KeyError"), (interrupted, 130, "in interrupted"):
        monkeypatch.setattr(ProblemOptions, "resolve", resolve)
        assert main(["solve", "--debug"]) == code
        assert shown in capsys.readouterr().err


@pytest.mark.parametrize("arguments", [["slove"], ["solve", "--sed"], ["solve", "--seed", "x"]])
def test_a_usage_error_is_one_line(capsys, arguments):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert "--help" in err


@pytest.mark.parametrize("terminal", [False, True])
def test_tables_cut_nothing_and_read_no_markup(capsys, monkeypatch, terminal):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(terminal)))
    monkeypatch.setenv("FORCE_COLOR", "1") if terminal else monkeypatch.delenv("FORCE_COLOR", False)
    numbers = [f"{n}.23456789012" for n in range(10, 22)]
    output.print_table(["Name", *"abcdefghijkl"], [["[bold]x :smile: \x1b[2J", *numbers]])
    rows = [line for line in capsys.readouterr().out.splitlines() if "[bold]x :smile:" in line]
    assert all(r"\x1b[2J" in row for row in rows)
    assert [word for row in rows for word in row.split()[3:]] == numbers
    assert max(map(len, rows)) <= 80 if terminal else len(rows) == 1


def test_files_decide_the_task_unless_it_is_given(tmp_path):
    devices, instance = tmp_path / "devices.csv", tmp_path / "instance.json"
    devices.write_text("Name,Distance (m)\nb,9\na,4\n")
    write_json(instance, SCENARIOS["tiny"].sample("fixed", 0))
    assert ProblemOptions().resolve().task.name == "variable"
    assert ProblemOptions(scenario=str(instance)).resolve().task.name == "fixed"
    for scenario in "paper", str(instance):
        problem = ProblemOptions(scenario=scenario, listed=DeviceOptions(devices=devices)).resolve()
        assert (problem.task.name, problem.names) == ("fixed", ("b", "a"))
        assert problem.instance(3).distances_m.tolist() == [9, 4]
    assert (
        ProblemOptions(task="TeraIoT-FixedOnline-v0", listed=DeviceOptions(devices=devices))
        .resolve()
        .task.online
    )
    with pytest.raises(ValueError, match=r"devices\.csv gives distances"):
        ProblemOptions(task="variable", listed=DeviceOptions(devices=devices)).resolve()


def test_options_change_a_scenario_and_an_instance_alike(tmp_path):
    table = SpectrumOptions(spectrum=tmp_path / "air.csv", column="3", absorption_unit="1/cm")
    table.spectrum.write_text("f (GHz),dry,wet\n400,1,0.002\n700,1,0.002\n")
    write_json(tmp_path / "instance.json", SCENARIOS["tiny"].sample("fixed", 0))
    for scenario in "tiny", str(tmp_path / "instance.json"):
        instance = (
            ProblemOptions(scenario=scenario, power_dbm=20, table=table).resolve().instance(0)
        )
        assert instance.absorption_per_m == pytest.approx([0.2] * 5)
        assert instance.total_power_w == pytest.approx(0.1)


def test_errors_spell_the_missing_flag(tmp_path):
    (tmp_path / "air.csv").write_text("f (GHz),k\n400,1\n700,1\n")
    (tmp_path / "six.csv").write_text("Distance (m)\n" + "3\n" * 6)
    with pytest.raises(ValueError, match="--absorption-unit"):
        SpectrumOptions(spectrum=tmp_path / "air.csv").read()
    with pytest.raises(ValueError, match="--column needs a file; add --spectrum"):
        SpectrumOptions(column="k").read()
    with pytest.raises(ValueError, match=r"K > N.*--subwindows"):
        ProblemOptions(
            scenario="tiny", listed=DeviceOptions(devices=tmp_path / "six.csv")
        ).resolve()
