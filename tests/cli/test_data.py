from tests.support import price_file, random_prices


def test_show_reveals_a_split_and_a_gap(qpw):
    prices = random_prices()
    prices[30:, 1] /= 10
    prices[5, 2] = float("nan")
    shown = " ".join(qpw("data", "show", price_file("p.csv", prices)).stdout.split())
    assert "Values prices" in shown
    assert "Assets 3: A, B, C" in shown
    assert "Gaps C 1" in shown
    assert "for B at 2020-02-12" in shown.partition("Largest moves")[2][:50]


def test_list_and_fetch_need_no_network(qpw):
    listing = qpw("data", "list").stdout
    assert "6431 × 23" in listing
    assert listing.splitlines()[-1].split()[-1] == "absent"
    assert "nothing to download" in qpw("data", "fetch", "djia").stdout
    assert "Did you mean 'csi300'" in qpw("data", "fetch", "csi30", code=2).stderr
