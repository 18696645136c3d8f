"""Moves and power-off together."""

from placement._daemon.commands import move_upkeep

MOVES = "moves: {mode: enforce, min_age_s: 0, expire_s: 86400}"


def test_a_drain_wakes_a_node_which_stays_on_for_as_long_as_it_holds_the_room(hall):
    hall.with_(more=MOVES).start()
    body = {"name": "web", "cpus": 2, "memory": "1Gi", "movable": True}
    assert hall.http.post("/v1/workloads", json=body).json()["node"] == "n2"
    assert hall.run().powers() == ["off", "on", "off"]
    hall.http.post("/v1/nodes/n2/drain")
    hall.daemon.moves.run()
    assert hall.run(1, 2).powers() == ["off", "on", "on"]
    hall.daemon.moves.run()
    (move,) = hall.http.get("/v1/moves").json()["items"]
    assert (move["to"], hall.run(1000, 3).powers()) == ("n3", ["off", "on", "on"])
    hall.http.post(f"/v1/moves/{move['id']}/refuse")
    hall.daemon.moves.run()
    assert hall.run(1000).powers() == ["off", "on", "off"]


def test_the_target_of_a_move_that_got_no_answer_stays_on_for_an_hour(hall):
    hall.with_(more=MOVES.replace("86400", "100")).start()
    body = {"name": "web", "cpus": 2, "memory": "1Gi", "movable": True}
    hall.http.post("/v1/workloads", json=body)
    hall.http.post("/v1/nodes/n2/drain")
    hall.daemon.moves.run()
    hall.run(101).do(move_upkeep.expire)
    (move,) = hall.http.get("/v1/moves").json()["items"]
    assert (move["to"], move["state"]) == ("n3", "expired")
    assert hall.run(1000, 3).powers() == ["off", "on", "on"]
    assert hall.why("n3") == "a move to it got no answer, and may have been carried out"
    assert hall.run(1000).powers() == ["off", "on", "off"]
