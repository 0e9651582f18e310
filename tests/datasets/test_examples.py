import http.server
import threading

import numpy as np
import pytest

from mixedlv import datasets
from mixedlv.datasets import _examples as examples

HEADER = ["PtID", "Method", "Subtype", *examples._DRUGS, *examples._POSITIONS]
ROWS = [
    ["1", "m", "B", "2.5", "NA", "0", *"11111", "-", ".", "KR", *"-" * 96],
    ["2", "m", "B", *"11111111", *"-" * 99],
    ["2", "m", "C", *"11111111", *"-" * 99],
]
INVENTED = "\n".join("\t".join(row) for row in [HEADER, *ROWS]).encode()


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A loopback stand-in for the Stanford site, with an empty cache."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            site.requests += 1
            self.send_response(site.status)
            self.send_header("Content-Length", str(len(site.body) + site.withheld))
            self.end_headers()
            self.wfile.write(site.body)

        def log_message(self, *args):
            pass

    site = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    site.requests, site.status, site.body, site.withheld = 0, 200, INVENTED, 0
    threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setattr(examples, "HIV_URL", f"http://127.0.0.1:{site.server_port}/table")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("MIXEDLV_DATA", raising=False)
    yield site
    site.shutdown()
    site.server_close()


def test_bundled_tables():
    shapes = [
        load().shape for load in (datasets.load_pbc, datasets.load_nhefs, datasets.load_lsat7)
    ]
    assert shapes == [(418, 20), (1629, 28), (1000, 5)]


def test_bfi():
    bfi = datasets.load_bfi()
    items = bfi.loc[:, "A1":"O5"]
    assert (bfi.shape, items.dropna().shape) == ((2800, 28), (2436, 25))
    assert set(items.dropna().to_numpy().ravel()) == {1, 2, 3, 4, 5, 6}


def test_hiv_table_is_prepared_as_in_the_paper(hiv):
    assert len(hiv) == 2991
    assert {"Method", "Subtype", "IDV", "P99"} <= set(hiv)


def test_download_happens_once_and_only_on_request(server):
    with pytest.raises(FileNotFoundError, match="download=True"):
        datasets.load_hiv_protease()
    first = datasets.load_hiv_protease(download=True)
    assert first.equals(datasets.load_hiv_protease(download=True))
    assert server.requests == 1
    cells = first[["FPV", "ATV", "IDV", "P1", "P2", "P3"]]
    np.testing.assert_array_equal(cells, [[2.5, np.nan, np.nan, 0, np.nan, 1]])


@pytest.mark.parametrize("fault", [{"status": 404}, {"body": b"<html>"}, {"withheld": 10}])
def test_a_failed_download_is_not_cached(server, tmp_path, fault):
    vars(server).update(fault)
    with pytest.raises((OSError, ValueError), match="/table"):
        datasets.load_hiv_protease(download=True)
    assert list(tmp_path.iterdir()) == []


def test_dichotomized_gaussian_passes_its_filter():
    data = datasets.make_dichotomized_gaussian(seed=0)
    assert data.equals(datasets.make_dichotomized_gaussian(seed=0))
    assert list(data.nunique()) == [1000] * 5 + [2] * 5
    sizes = data.corr().abs().to_numpy() - np.eye(10)
    assert min(sizes[:5, 5:].max(), sizes[5:, 5:].max()) > 0.5
