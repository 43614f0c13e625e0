"""Link adaptation."""

import pytest

OPTIONS = ["tiny", "--set=link.modulation=16qam", "--set=code.block=256", "--set=code.crc=24b"]


def test_the_link_adapts_and_keeps_its_target(cli, tmp_path):
    more = ["--snr=4,26", "--frames=160", "--clock=0", "--correlations=none,correlated"]
    more += ["--receivers=iterative,switching", "--plot", tmp_path / "a.png", "--json"]
    points = cli("goodput", *OPTIONS, *more).json["points"]
    by = {(p["receiver"], p["correlation"], p["snr_db"]): p for p in points}
    low, high, correlated = (
        by["iterative", *own] for own in (("none", 4), ("none", 26), ("correlated", 26))
    )
    assert low["rank"] < 1.5 < high["rank"] and 3 * low["mbps"] < high["mbps"] > correlated["mbps"]
    assert max(point["fer"] for point in points) < 0.15
    switching = by["switching", "none", 26]
    assert 0.1 < switching["filtered"] < 0.9 and switching["mbps"] > 0.9 * high["mbps"]
    assert switching["multiplications"] < high["multiplications"]


@pytest.mark.soak
def test_a_slow_clock_limits_the_goodput(cli):
    more = ["--snr=20", "--receivers=lmmse", "--correlations=none", "--clock=16", "--json"]
    [point] = cli("goodput", *OPTIONS, *more, "--set=hardware.cycles_per_vector=16").json["points"]
    assert point["mbps"] == pytest.approx(point["link_mbps"] / 7.2)
