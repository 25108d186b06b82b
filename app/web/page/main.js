// The page's entry point: keeps the latest state, the events and the user's choices, and renders
// the views whenever one of them changes.

import { follow } from "./api.js";
import { listenForCommands } from "./commands.js";
import { closestTarget, byId, h, patch } from "./dom.js";
import { commandPrompt, eventList } from "./events.js";
import { title } from "./format.js";
import { cards, masthead, outage, overview } from "./line.js";
import { machinePanel } from "./machine.js";
import { modelOf } from "./model.js";
import { SPANS, Trend } from "./trends.js";

const KEPT_EVENTS = 1000;

/** @type {LineState | null} */
let latest = null;
let live = false;
/** @type {LineEvent[]} */
const events = [];
let eventsChanged = true;
const chosen = { machine: "", tab: "", spanSeconds: SPANS["2 min"], rampSeconds: 4 };

const onlyTrouble = /** @type {HTMLInputElement} */ (byId("only-trouble"));
const trends = [
    new Trend(
        byId("charts"),
        ["Haul-off speed (m/min)", "Product speed (m/min)", "Screw speed (rpm)"],
        renderSoon,
    ),
    new Trend(byId("charts"), ["Melt pressure (bar)", "Load (%)"], renderSoon),
];

function spanButtons() {
    return Object.entries(SPANS).map(([label, seconds]) => {
        const pressed = String(seconds === chosen.spanSeconds);
        return h("button", { "data-span": seconds, "aria-pressed": pressed }, label);
    });
}

/** @param {import("./model.js").Model} model */
function renderModel(model) {
    const { state, machines } = model;
    const selected =
        machines.find(({ name }) => name === chosen.machine) ??
        machines.find(({ kind }) => kind === "puller") ??
        machines[0];
    document.title = `${live ? title(state.line.condition) : "No connection"} · ${state.name} · em27`;
    document.querySelector("main")?.removeAttribute("hidden");
    byId("line").dataset.severity = state.line.severity;
    byId("line").toggleAttribute("data-running", live && state.extruder.running === true);
    patch(byId("masthead"), masthead(model));
    patch(byId("overview"), overview(model, chosen.rampSeconds));
    patch(byId("machines"), cards(model, selected));
    patch(byId("machine"), machinePanel(model, selected, chosen.tab));
    patch(byId("spans"), spanButtons());
    patch(byId("prompt"), commandPrompt(model));
    if (eventsChanged) {
        eventsChanged = false;
        patch(byId("event-list"), eventList(events, onlyTrouble.checked, state.time));
    }
    trends.forEach((trend) => trend.show(model, chosen.spanSeconds, events));
}

let renderDue = false;

function render() {
    renderDue = false;
    document.body.dataset.connection = live ? "live" : "lost";
    patch(byId("outage"), !live && outage(latest?.time));
    if (latest) {
        renderModel(modelOf(latest, live));
    }
}

// This uses a timer, because a hidden tab gets no animation frames. It would otherwise show old
// values as live when it is shown again.
function renderSoon() {
    if (!renderDue) {
        renderDue = true;
        setTimeout(render);
    }
}

/** @param {boolean} wasWrong @returns {Promise<string>} */
function askToken(wasWrong) {
    const dialog = /** @type {HTMLDialogElement} */ (byId("login"));
    const input = /** @type {HTMLInputElement} */ (byId("token"));
    patch(byId("login-hint"), wasWrong ? "That token was refused." : "Whoever runs em27 has it.");
    input.value = "";
    dialog.showModal();
    return new Promise((resolve) => {
        dialog.addEventListener("close", () => resolve(input.value.trim()), { once: true });
    });
}

addEventListener("click", (event) => {
    const { select, tab, span } =
        closestTarget(event, "[data-select], [data-tab], [data-span]")?.dataset ?? {};
    chosen.machine = select ?? chosen.machine;
    chosen.tab = tab ?? chosen.tab;
    chosen.spanSeconds = Number(span ?? chosen.spanSeconds);
    render();
});

addEventListener("change", ({ target }) => {
    if (target instanceof HTMLSelectElement && target.id === "ramp") {
        chosen.rampSeconds = Number(target.value);
    }
    eventsChanged = true;
    render();
});

listenForCommands(() => !latest?.simulated);

follow({
    state(state) {
        latest = state;
        live = true;
        renderSoon();
    },
    event(event) {
        events.push(event);
        events.splice(0, events.length - KEPT_EVENTS);
        eventsChanged = true;
        renderSoon();
    },
    lost() {
        live = false;
        render();
    },
    askToken,
});
