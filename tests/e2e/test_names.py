"""Replacing, deleting, retrying and listing foams."""

import pytest

from harness import SMALL, assert_integral

import foamd


def test_a_script_can_run_twice_and_a_failed_replacement_keeps_the_old_foam(server):
    for slope in 2, 4:
        server.ok("create", "f", "--dim", 1, "--formula", f"{slope} * x", "--replace")
        assert_integral(server, "f", slope / 2)
    server.sample("f", 10)
    before = server.json("describe", "f")
    assert "negative" in server.fails(2, "create", "f", "--dim", 1, "--formula", "x - 0.5",
                                      "--replace")
    assert server.json("describe", "f") == before == server.restart().json("describe", "f")
    server.ok("fork", "f", "f", "--formula", "6 * x", "--replace")
    assert_integral(server.restart(), "f", 3)


def test_delete_takes_several_names(server):
    for name in "abcdef":
        server.ok("create", name, *SMALL)
    assert server.json("delete", "a")["deleted"] == "a"
    assert "no foam called 'a'" in server.fails(2, "delete", "a", "b")
    assert server.json("delete", "b", "c", "d", "--missing-ok") == {"deleted": ["c", "d"],
                                                                    "missing": ["b"]}
    with foamd.connect(server.address) as client:
        with pytest.raises(foamd.NotFound):
            client.delete("a", "e")
        client.delete("a", "f", missing_ok=True)
        assert client.foams() == []


def test_a_stale_handle_touches_nothing(server):
    with foamd.connect(server.address) as client:
        stale = client.create("f", "x", dim=1, rng="mt19937")
        client.delete("f")
        fresh = client.create("f", "2 * x", dim=1, rng="mt19937")
        for use in (stale.integrate, stale.describe, stale.cells, stale.check, stale.build,
                    stale.export, stale.delete, lambda: stale.sample(1),
                    lambda: stale.proposal.pdf([0.5]),
                    lambda: stale.fork("g")):
            with pytest.raises(foamd.NotFound, match="replaced"):
                use()
        stale.delete(missing_ok=True)
        assert fresh.describe()["tally"]["trials"] == 0 and len(client.foams()) == 1
        assert client.create("f", "x", dim=1, replace=True).uid != fresh.uid


@pytest.mark.parametrize("restart", [False, True])
def test_a_fork_that_is_tried_again_starts_from_its_parents_cells(servers, tmp_path, restart):
    server = servers().install("probe").start()
    server.ok("create", "parent", "--dim", 2, "--formula", "exp(-50 * (x - y^2)^2)", "--seed", 1,
              "--max-calls", 50000)
    (tmp_path / "fault").write_text("fail")
    server.fails(1, "fork", "parent", "child", "--integrand", "probe",
                 "--param", f"fault_file={tmp_path / 'fault'}")
    (tmp_path / "fault").unlink()
    if restart:
        server.restart()
    server.ok("build", "child")
    parent, child = ([(cell["low"], cell["high"]) for cell in server.json("cells", name)["cells"]]
                     for name in ("parent", "child"))
    assert child == parent and len(parent) > 10


def test_large_foams_do_not_keep_anyone_from_listing(server, api):
    def params(first, count):
        return {f"p{i}": "1" + " " * 60000 for i in range(first, first + count)}

    with foamd.connect(server.address) as client:
        client.create("a", "x", dim=1, cells=1, params=params(0, 16))
        client.create("b", "x", dim=1, cells=1, params=params(0, 60)).fork(
            "c", "x", params=params(60, 60))
        assert len(client.get("c").describe()["spec"]["params"]) == 120
    assert [foam["name"] for foam in server.json("list")["foams"]] == ["a", "b", "c"]
    stock, token, listed = api.connect(server), "", []
    while token or not listed:
        page = stock.ListFoams(api.ListFoamsRequest(page_token=token))
        token, listed = page.next_page_token, listed + list(page.foams)
    assert [foam.abridged for foam in listed] == [False, False, True]
