"""A user's matrix: it is the code that the file says, or it is refused by line or cause."""

import numpy as np
import pytest

from mimorx import InputError, Notice, blocks, load_design
from mimorx.design import design_text
from mimorx.tables import ldpc, nr_ldpc

SMALL = "# two rows\n1, 2, 0, -1\n\n3 - 4 0  % the last\n"
#: Hamming's code of seven bits. Its last three columns are dependent.
HAMMING = np.array([[1, 0, 1, 1, 1, 1, 0], [0, 1, 1, 1, 1, 0, 1], [1, 1, 0, 1, 0, 0, 0]])


def base_text(code):
    rows = map(dict, code.rows)
    return "\n".join(" ".join(str(row.get(c, -1)) for c in range(code.columns)) for row in rows)


def alist_text(matrix):
    down, across = matrix.sum(axis=0), matrix.sum(axis=1)
    lines = [matrix.shape[::-1], (down.max(), across.max()), down, across]
    for ones, most in ((matrix.T, down.max()), (matrix, across.max())):
        lines += [np.pad(np.flatnonzero(own) + 1, (0, most - own.sum())) for own in ones]
    return "\n".join(" ".join(map(str, line)) for line in lines)


@pytest.fixture
def design_of(tmp_path):
    def load(text, **keys):
        (tmp_path / "h.txt").write_text(text)
        keys = {f"code.{k}": v for k, v in (keys | {"matrix": tmp_path / "h.txt"}).items()}
        return load_design("wifi-2x2", keys)

    return load


def assert_decodes(design, data):
    llr = 4.0 - 8.0 * blocks.encode(design, data)
    llr[:, 5::53] *= -0.5
    for model in ("float", "fixed"):
        bits, ok = blocks.decode_as_given(design, llr, model)
        assert ok.all() and np.array_equal(bits, data), model


def test_the_standards_matrices_give_the_standards_codewords(design_of):
    wifi = {"code.block": 400, "code.n": 648, "code.rate": "3/4", "code.coded_bits": 700}
    nr = {"code.kind": "nr-ldpc", "code.block": 61, "code.lifting": 7, "code.coded_bits": 300}
    for keys, matrix, punctured in [(wifi, ldpc.CODES[2], 0), (nr, nr_ldpc.matrix(2, 7), 2)]:
        sizes = {"block": keys["code.block"], "coded_bits": keys["code.coded_bits"]}
        own = design_of(base_text(matrix), lifting=matrix.z, punctured=punctured, **sizes)
        data = np.random.default_rng(0).integers(2, size=(4, own.code.block))
        expected = blocks.encode(load_design("wifi-2x2", keys), data)
        np.testing.assert_array_equal(blocks.encode(own, data), expected)
        assert_decodes(own, data)


def test_an_alist_of_dependent_checks_keeps_the_order_of_its_bits(design_of):
    """Gallager's construction: each third of the rows sums to the same check."""
    random = np.random.default_rng(1)
    band = np.repeat(np.eye(40, dtype=int), 6, axis=1)
    matrix = np.vstack([band, *(random.permutation(band, axis=1) for _ in range(2))])
    design = design_of(alist_text(matrix))
    assert (design.code.block, design.code.coded_bits) == (122, 240)
    words = blocks.encode(design, np.eye(122, dtype=int))
    assert not (words @ matrix.T % 2).any() and len(np.unique(words, axis=0)) == 122
    assert_decodes(design, random.integers(2, size=(4, 122)))


def test_a_printed_design_loads_again_and_follows_its_file(design_of, tmp_path):
    design = design_of(SMALL, lifting=5)
    (tmp_path / "own.toml").write_text(design_text(design))
    assert load_design(tmp_path / "own.toml") == design
    changed = design_of(SMALL.replace("3", "2"), lifting=5)
    assert changed != design and changed.fingerprint() != design.fingerprint()


def test_an_erased_word_is_not_ok(design_of):
    design = design_of(alist_text(HAMMING))
    for model in ("float", "fixed"):
        assert not blocks.decode_as_given(design, np.zeros((1, 7)), model).ok.any()


def test_puncturing_that_cannot_be_undone_draws_a_notice(design_of):
    with pytest.warns(Notice, match="never ok"):
        design_of(SMALL.replace("3 - ", "3 1 "), lifting=5, punctured=2)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("", {}, "no numbers"),
        (SMALL, {}, "a base matrix takes code.lifting"),
        (SMALL, {"lifting": 4}, "line 4: '4' is no shift: .* 0 to 3"),
        (SMALL.replace("2", "2.5"), {"lifting": 5}, "line 2: '2.5' is no shift"),
        (SMALL.replace("3 - ", "3 "), {"lifting": 5}, "line 4: it has 3 entries"),
        ("1;2;;0\n;3;4;0", {"lifting": 5}, "line 1: an entry is empty"),
        ("1 2 0\n-1 -1 0", {"lifting": 5}, "line 2: a row takes two or more"),
        ("1 2 0\n1 0 0\n0 1 2", {"lifting": 5}, "leave none of 3 columns"),
        ("1 -1 0", {"lifting": 5}, "column 2 is in no check"),
        ("1 2 0 0\n3 1 1 0", {"lifting": 5}, "no systematic encoder: .* rank 9, not 10"),
        (SMALL, {"lifting": 20000}, "80000 bits"),
        (SMALL, {"lifting": 5, "block": 11}, "take 1 to 10 bits"),
        (SMALL, {"lifting": 5, "punctured": 3}, "can recover 2 columns"),
        (SMALL, {"lifting": 5, "coded_bits": 9}, "at least the block"),
        (alist_text(HAMMING), {"lifting": 5}, "lifted already"),
        (alist_text(HAMMING).replace("7 3", "3 7", 1), {}, "line 1: .* fewer checks"),
        (alist_text(HAMMING).replace("\n1 3 0", "\n1 4 0"), {}, "line 5: .* places up to 3"),
        (alist_text(HAMMING).replace("\n1 2 4 0", "\n1 2 5 0"), {}, "line 14: check 3 differs"),
        (alist_text(HAMMING).rpartition("\n")[0], {}, "line 14: the file ends"),
    ],
    ids=lambda value: "" if "\n" in str(value) else str(value)[:30],
)
def test_a_bad_matrix_is_refused_by_line_or_cause(design_of, text, keys, message):
    with pytest.raises(InputError, match=message):
        design_of(text, **keys)


def test_a_flexible_core_is_refused(design_of):
    with pytest.raises(InputError, match=r"set flexible.enabled = false"):
        design_of(SMALL, lifting=5).replace({"flexible.enabled": True})
