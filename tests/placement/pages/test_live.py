import re
from functools import partial

from playwright.sync_api import expect

from placement._daemon.commands.node_power import put_records
from placement._daemon.commands.nodes import drain
from placement._daemon.state.power_records import PowerRecord
from tests.placement.conftest import hear
from tests.placement.pages.conftest import NAMES, NARROW
from tests.servers import eventually

FLEET = "name,cpus,memory,rack\n" + "".join(
    f"{name},{32 + 16 * i},64Gi,{name}\n" for i, name in enumerate(NAMES)
)
SET_HIDDEN = """hidden => {
    Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
    document.dispatchEvent(new Event("visibilitychange"));
}"""


def watch(tab, daemon):
    page = tab.open(str(daemon.http.base_url))
    expect(page.locator("#status")).to_have_text("Live")
    return page


def test_a_decision_is_explained_and_names_stay_text(tab, daemon):
    daemon.configure("", FLEET).start()
    decision, *_ = [daemon.place(name).json() for name in (*NAMES, "shop/web-1")]
    page, shortlist = watch(tab, daemon), decision["explanation"]["shortlist"]
    expect(page.locator("#decision-title")).to_contain_text("shop/web-1")  # the newest
    expect(page.locator("#decisions b")).to_have_text(["shop/web-1", *reversed(NAMES)])
    expect(page.locator("#simulated")).to_be_hidden()

    page.locator("#decisions label").last.click()
    said = page.locator("#summary, #runner-up p")
    expect(said.first).to_contain_text(f"{decision['workload']} goes to")
    account = daemon.http.get(f"/v1/decisions/{decision['id']}").json()["account"]
    assert said.all_text_contents() == account["sentences"]
    expect(page.locator("#runner-up")).to_contain_text(f"The runner-up, {shortlist[1]['node']},")
    expect(page.locator("#funnel p > :last-child")).to_have_text([*["4 nodes"] * 3, "1 node"])
    assert [row[0] for row in tab.rows("#shortlist")] == [c["node"] for c in shortlist]
    assert {row[0] for row in tab.rows("#points")[1:]} == set(NAMES)
    best = account["fronts"][0]["best"]
    chosen = best["power"], best["thermal"]
    expect(page.locator("#fronts .xtitle")).to_have_text("power now and later, in W")
    expect(page.locator("#fronts .ytitle")).to_have_text("heat, priced in W")
    expect(page.locator("#fronts-note")).to_contain_text("draw no power")
    cpu_c = decision["explanation"]["shortlist"][0]["cpu_c"]
    expect(page.locator("#fronts-legend")).to_contain_text(
        f"{decision['node']}: CPU {cpu_c:.1f} °C"
    )
    low, high = page.locator("#fronts").evaluate("({layout}) => layout.yaxis.range")
    assert high - low >= 1
    star = page.locator("#fronts").evaluate("({data}) => [...data.at(-1).x, ...data.at(-1).y]")
    assert tuple(star) == chosen
    assert tab.hover_text("#fronts", *chosen).startswith(decision["node"])

    for node, answer in ((shortlist[2]["node"], "was number 3 of 4"), ("<i>", "named '<i>'")):
        page.get_by_label("Why not node").fill(node)
        page.keyboard.press("Enter")
        expect(page.locator("#why-not-answer")).to_contain_text(answer)
    tab.excuse("404")

    page.get_by_role("button", name="Pause").click()  # a refresh would end a hover
    assert "<b>x</b>" in page.locator("#racks .textpoint").all_text_contents()
    assert tab.hover_text("#racks", 2, 1).count("<b>x</b>") == 2
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#node-title")).to_have_text("<b>x</b>")
    expect(page.locator("#node-place")).to_contain_text("in rack <b>x</b>")
    assert {row[0] for row in tab.rows("#budgets")} == {"Zone hall", *(f"Rack {n}" for n in NAMES)}


def test_a_node_that_is_not_ready_counts_as_unavailable(tab, daemon):
    daemon.start().http.post("/v1/nodes/n2/cordon")
    daemon.do(lambda c: c.state.ledger.hall.capacity["not_ready"].put(0, True))
    totals = watch(tab, daemon).locator("#totals")
    expect(totals).to_contain_text(re.compile(r"Unavailable nodes\s*2\s*1 cordoned, 1 not ready"))


def test_it_shows_the_nodes_that_are_off_and_why(tab, daemon):
    daemon.configure("power_off: {mode: enforce}").start().daemon.power.close()
    off = PowerRecord("n1", "off", reason="<b>idle</b>")
    daemon.do(lambda controller: put_records(controller, [off]))
    page = watch(tab, daemon)
    figures = r"Unavailable nodes\s*0\s*Nodes off\s*1\s*Saved by power-off\s*0.0 kWh\s*predicted"
    expect(page.locator("#totals")).to_contain_text(re.compile(figures))
    expect(page.locator("#nodes")).to_contain_text("off: <b>idle</b>")


def test_the_keyboard_is_enough_in_a_narrow_window(tab, daemon):
    daemon.start().fill()
    daemon.place("w" * 300, wait_s=999)
    daemon.place("urgent", wait_s=999, priority=5)
    tab.page.set_viewport_size(NARROW)
    page = watch(tab, daemon)
    press, title = page.keyboard.press, page.locator("#decision-title")
    expect(page.locator("#queue b")).to_have_text(["urgent", "w" * 300])

    tab.tab_to("#measure input")
    press("ArrowLeft")
    expect(page.locator("#scale")).to_have_text("0%100%")
    tab.tab_to("summary")
    press("Enter")
    assert [row[0] for row in tab.rows("#nodes")] == ["n2", "n1"]
    tab.tab_to("#queue input")
    press("ArrowDown")
    expect(title).to_have_text("w" * 300 + ": no node")
    expect(page.locator("#ruled-out")).to_have_text("Ruled out: memory taken (2).")
    expect(page.locator("#fronts")).to_be_hidden()
    assert not tab.scrolls_sideways()

    daemon.http.delete("/v1/workloads/a")
    before = daemon.states()
    tab.tab_to("[name=memory]")
    page.keyboard.type("lots\n")
    expect(page.locator("#trial-problem")).to_contain_text("memory:")
    tab.excuse("422")
    press("Control+a")
    page.keyboard.type("2Gi\n")
    expect(title).to_have_text(re.compile("trial → n[12]"))
    expect(page.locator("#decision-time")).to_contain_text("Dry run")
    expect(page.locator("#fronts .point").first).to_be_visible()
    assert daemon.states() == before
    assert not tab.scrolls_sideways()
    page.locator("#decisions label").last.click()
    expect(title).to_have_text(re.compile("^a → "))
    expect(title).to_be_in_viewport()


def test_a_refresh_keeps_focus_and_selection(tab, daemon):
    daemon.start().place("first")
    daemon.place("second")
    page = watch(tab, daemon)
    tab.tab_to("#decisions input")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#decision-title")).to_contain_text("first")
    for i in range(25):  # more than the list holds
        daemon.place(f"later-{i}", 1)
    page.evaluate(SET_HIDDEN, False)  # rather than wait for the timer
    names = [*(f"later-{i}" for i in range(24, 4, -1)), "first"]
    expect(page.locator("#decisions b")).to_have_text(names)
    expect(page.locator("#decisions input").last).to_be_focused()
    expect(page.locator("#decisions input").last).to_be_checked()
    expect(page.locator("#decision-title")).to_contain_text("first")

    page.locator("#search").fill("second")
    expect(page.locator("#decisions b")).to_have_text(["second"])


def test_a_read_token_is_enough_and_stays_in_the_tab(tab, daemon):
    daemon.configure("tokens: {read: [s3cret], write: [other]}").start()
    page = tab.open(str(daemon.http.base_url))
    field = page.get_by_label("Token")
    expect(field).to_be_focused()
    page.keyboard.type("wrong\n")
    expect(page.locator("#access-problem")).to_have_text("The daemon refused that token.")
    expect(page.locator("#hall")).to_be_hidden()
    page.keyboard.type("s3cret\n")
    page.get_by_role("button", name="Dry run").click()
    expect(page.locator("#decision-title")).to_contain_text("trial → n")

    stored = "[Object.values(sessionStorage), localStorage.length, document.cookie]"
    assert page.evaluate(stored) == [["s3cret"], 0, ""]
    assert not any("s3cret" in url for url in tab.requests)
    page.reload()
    page.get_by_role("button", name="Forget token").click()
    expect(field).to_be_visible()
    assert page.evaluate(stored) == [[], 0, ""]
    tab.excuse("401")


def test_it_says_when_the_daemon_is_starting_or_gone(tab, daemon):
    daemon.start().daemon.ready.clear()
    status = tab.open(str(daemon.http.base_url)).locator("#status")
    expect(status).to_contain_text("still starting")
    daemon.daemon.ready.set()
    expect(status).to_have_text("Live")
    daemon.stop()
    tab.page.evaluate(SET_HIDDEN, False)  # rather than wait for the timer
    expect(status).to_contain_text("cannot be reached. Trying again. This is the hall at")
    tab.page.evaluate(SET_HIDDEN, True)
    tab.excuse("503", "net::ERR_")


def test_a_hidden_page_asks_nothing(tab, daemon):
    tab.page.clock.install()
    page = watch(tab, daemon.start())
    page.evaluate(SET_HIDDEN, True)
    page.evaluate("() => { const f = fetch; asked = 0; fetch = (...a) => (asked++, f(...a)); }")
    page.clock.fast_forward(60_000)
    assert page.evaluate("asked") <= 1  # the rest of a refresh that was under way
    daemon.place("meanwhile")
    page.evaluate(SET_HIDDEN, False)
    expect(page.locator("#decisions b")).to_have_text(["meanwhile"])


def test_five_thousand_nodes_are_all_drawn_in_a_small_page(tab, daemon):
    nodes = "".join(f"n{i},64,256Gi,r{i // 20}\n" for i in range(5000))
    daemon.configure("", f"name,cpus,memory,rack\n{nodes}").start().place("web")
    hear(daemon, cpu_c=[110, 50] * 2500)
    page = watch(tab, daemon)
    expect(page.locator("#troubles h3 b")).to_have_text("CPU too hot to take work (2,500)")
    assert len(daemon.http.get("/v1/attention").content) < 10_000
    expect(page.locator("#funnel")).to_contain_text("5,000 nodes")
    cells = "({data}) => data[0].z.flat().filter(Number.isFinite).length"
    assert page.locator("#racks").evaluate(cells) == 5000
    assert page.locator("*").count() < 4000
    assert len(daemon.http.get("/v1/hall").content) < 300_000

    page.get_by_text("A rack's nodes as a table").click()
    page.locator("#rack").select_option("r249")
    assert [row[0] for row in tab.rows("#nodes")] == [f"n{i}" for i in range(4999, 4979, -1)]
    page.set_viewport_size(NARROW)
    eventually(lambda: page.locator("#racks svg").first.bounding_box()["width"] < NARROW["width"])
    assert not tab.scrolls_sideways()


def test_moves_are_shown_with_their_reasons_and_names_stay_text(tab, daemon):
    daemon.configure("moves: {mode: enforce}", FLEET).start()
    body = {"name": NAMES[0], "cpus": 1, "memory": "1Gi", "movable": True}
    source = daemon.http.post("/v1/workloads", json=body).json()["node"]
    daemon.do(partial(drain, name=source))
    daemon.daemon.moves.run()
    (move,) = daemon.http.get("/v1/moves").json()["items"]
    page = watch(tab, daemon)
    expect(page.locator("#moves-note")).to_have_text("1 move open.")
    (row,) = tab.rows("#moves")
    assert row[:5] == [NAMES[0], source, move["to"], "pending", f"to drain {source}"]
    assert row[5].endswith(f"s {abs(move['gain']['saved_w']):.0f} W")
    daemon.http.post(f"/v1/moves/{move['id']}/done")
    expect(page.locator("#decisions label")).to_have_count(2)
    page.locator("#decisions label").first.click()
    expect(page.locator("#summary")).to_contain_text(f"was moved from {source}")
    expect(page.locator("#funnel")).to_be_hidden()
