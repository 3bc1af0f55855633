import control
import numpy as np
import pytest

import robsyn as rs
from tests.targets import Block, compiled

s = control.tf("s")
R, Y = np.random.default_rng(0).normal(size=(2, 60, 2))


@pytest.fixture(params=["c", "structured_text"])
def build(request, tmp_path):
    def built(controller, outputs=None, **options):
        source = rs.export(controller, request.param, **options)
        return compiled(source, tmp_path, outputs=outputs) if request.param == "c" else Block(source)

    return built


@pytest.mark.parametrize(
    "controller",
    [
        control.tf(0, 1, 0.1),
        control.tf(-1e-7, 1, 0.1),
        control.tf(1, [1, 0, 0], 0.1),
        ((s + 1) * (s * s + s + 9) / (s * (s * s + 0.2 * s + 4) * (0.1 * s + 1))).sample(0.1, "tustin"),
    ],
    ids=["zero", "gain", "delay", "resonant"],
)
def test_one_loop(build, controller):
    step, e = build(controller), R[:, 0] - Y[:, 0]
    wanted = control.forced_response(controller, U=e).outputs
    assert [step(r, y) for r, y in zip(R[:, 0], Y[:, 0], strict=True)] == pytest.approx(wanted, rel=1e-9, abs=1e-20)


@pytest.mark.parametrize("lft", [False, True])
def test_several_inputs_and_outputs(build, lft):
    a, b, c, d = (np.random.default_rng(1).normal(size=shape) / 3 for shape in ((4, 4), (4, 2), (3, 4), (3, 2)))
    system = control.ss(a, b, c, d, 0.5)
    design = type("ForLft", (rs.Design,), {"for_lft": lft})(system, {}, "given")
    step, wanted = build(design, 3), control.forced_response(system, U=(Y if lft else R - Y).T).outputs
    found = [step(y) if lft else step(r, y) for r, y in zip(R, Y, strict=True)]
    assert np.transpose(found) == pytest.approx(np.array(wanted), abs=1e-12)


def test_a_pid_takes_the_steps_of_the_textbook(build):
    scenario = rs.Scenario(1, 1, limits=(-2, 3), anti_windup=True)
    step = build(rs.PID(2, 5, 0.3, 0.2, b=0.6, c=0).sample(0.1, "backward_diff"), scenario=scenario)
    integral = derivative = before = 0
    for r, y in zip(R[:, 0], Y[:, 0], strict=True):
        derivative, before = (0.2 * derivative - 0.3 * (y - before)) / 0.3, y
        wanted = 2 * (0.6 * r - y) + integral + 0.5 * (r - y) + derivative
        assert step(r, y) == pytest.approx(u := np.clip(wanted, -2, 3), abs=1e-12)
        integral += 0 if (wanted - u) * (r - y) > 0 else 0.5 * (r - y)


def test_a_block_restarts():
    block = Block(rs.export(rs.PID(2, 5, 0.3, 0.2).sample(0.1, "tustin"), "structured_text"))
    assert block(1.0, 0.0) != block(1.0, 0.0) != block(1.0, 0.0, True) == pytest.approx(2 + 0.25 + 0.3 / 0.25)


@pytest.mark.parametrize(
    ("name", "word"),
    [
        ("*/ int x; /* (* *) // {pragma} ??/\\\n#error", "int_x_pragma_error"),
        ("2 réacteur__λ", "controller_2_reacteur"),
        ("", "controller"),
        ("END_IF", "END_IF"),
        ("long " * 9, "long_long_long_long_long"),
    ],
)
def test_names_are_inert(name, word, tmp_path):
    controller = rs.PID(2, 1).sample(0.1, "euler")
    source, block = (rs.export(controller, to, name=name) for to in ("c", "structured_text"))
    assert compiled(source, tmp_path, word)(1, 0) == Block(block)(1, 0) == 2
    assert Block(block).name == f"{word}_fb"
    assert source.count("/*") == source.count("*/") == block.count("(*") == block.count("*)") == 1
    assert source.isascii() and block.isascii() and "{" not in block


def test_the_comment_is_honest():
    source = rs.export(control.tf([1, 0, 0], [1, -1.7, 0.7000000000000001], 0.25), "c")
    assert all(words in source for words in ("Period: 0.25", "not verified", "as small as its rounding"))
    assert "proved" not in source


@pytest.mark.parametrize(
    ("controller", "to", "cause"),
    [
        (rs.PID(1, 1), "c", r"continuous.*\.sample\("),
        (control.tf([1, 0], 1, 0.1), "c", "not causal"),
        (control.tf(1, [1, 0], True), "c", "dt"),
        (control.tf(1, [1, 0], 0.1), "rust", "structured_text"),
        (control.tf(1, [1, 0], 0.1), "mat", "robsyn export"),
    ],
)
def test_refusals(controller, to, cause):
    with pytest.raises(rs.InputError, match=cause):
        rs.export(controller, to)


def test_the_package_does_not_hide_the_function():
    import robsyn.export.c99
    from robsyn import export

    assert export is robsyn.export is rs.export and callable(export)
