// Builds the controls and sends their commands. Each control holds its command in data attributes,
// so one set of listeners serves them all.

import { sendCommand } from "./api.js";
import { closestTarget, byId, el, h, patch, symbol } from "./dom.js";

// A held movement is commanded for a short time, again and again, so that it ends by itself if the
// browser goes away.
const LEASE_MS = 500;
const RENEWAL_MS = 100;

const BRIEF_REPLY_MS = 2500;

/**
 * @param {string} label
 * @param {string} command
 * @param {import("./dom.js").Attributes} attributes with "data-moves", a real line asks first
 */
export function button(label, command, attributes = {}) {
    const all = { type: "button", "data-key": label, "data-command": command, ...attributes };
    return h("button", all, label);
}

/**
 * @param {string} label
 * @param {string} movement such as "corrugator move_in"
 */
export function holdButton(label, movement) {
    return h("button", { type: "button", "data-key": label, "data-hold": movement }, label);
}

/**
 * Builds a field for a number. The command is `before`, the number and `after`.
 * @param {{label: string, before: string, after: string, unit: string, present: string}} field
 * @param {...import("./dom.js").Child} extras
 */
export function numberField({ label, before, after, unit, present }, ...extras) {
    const input = { name: "value", inputmode: "decimal", autocomplete: "off", required: true };
    return h(
        "form.entry",
        { "data-key": before, "data-before": before, "data-after": after },
        el(
            "label.field",
            h("input", { ...input, placeholder: present, "aria-label": label }),
            el("span.unit", unit),
        ),
        ...extras,
        h("button", { "aria-label": `Set ${label}` }, "Set"),
    );
}

let replyTimer = 0;

/**
 * A refusal or an answer stays until it is closed; a plain success fades.
 * @param {string} command
 * @param {{ok: boolean, answer?: string, error?: string}} reply
 */
function showReply(command, { ok, answer, error }) {
    const text = ok ? answer : error;
    clearTimeout(replyTimer);
    patch(
        byId("reply"),
        h(
            "div.reply",
            { "data-ok": String(ok) },
            !ok && symbol("icon", "warning"),
            el(
                "div",
                el("b", ok ? "Done: " : "Not done: "),
                el("code", command),
                text && el("pre", text),
            ),
            text && h("button", { type: "button", "data-dismiss": true }, "Close"),
        ),
    );
    if (!text) {
        replyTimer = window.setTimeout(() => patch(byId("reply")), BRIEF_REPLY_MS);
    }
}

/** @param {string} command */
async function run(command) {
    const reply = await sendCommand(command);
    showReply(command, reply);
    return reply.ok;
}

/** @param {string} command @returns {Promise<boolean>} */
function confirmed(command) {
    const dialog = /** @type {HTMLDialogElement} */ (byId("confirmation"));
    patch(byId("question"), command);
    dialog.returnValue = "no";
    dialog.showModal();
    return new Promise((resolve) => {
        dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), {
            once: true,
        });
    });
}

/** @type {{control: HTMLElement, ending: AbortController} | null} */
let held = null;
let lastHold = Promise.resolve();

/**
 * Keeps a movement going until it is released. It sends one request at a time, so that no renewal
 * can overtake the release.
 * @param {HTMLElement} control
 * @param {AbortSignal} released
 */
async function moveUntil(control, released) {
    const movement = control.dataset.hold ?? "";
    while (!released.aborted && control.isConnected && !control.matches(":disabled")) {
        const reply = await sendCommand(`${movement} for ${LEASE_MS}ms`);
        if (!reply.ok) {
            showReply(movement, reply);
            break;
        }
        if (!released.aborted) {
            await new Promise((resolve) => {
                setTimeout(resolve, RENEWAL_MS);
                released.onabort = resolve;
            });
        }
    }
    await sendCommand(`${movement} off`);
}

function release() {
    held?.ending.abort();
    held = null;
}

/** @param {Event} event */
function hold(event) {
    const control = closestTarget(event, "[data-hold]:enabled");
    if (control) {
        release();
        const ending = new AbortController();
        held = { control, ending };
        lastHold = lastHold.then(() => moveUntil(control, ending.signal));
    }
}

function listenForHolds() {
    addEventListener("pointerdown", (event) => event.button === 0 && hold(event));
    addEventListener("keydown", (event) => {
        if (!event.repeat && (event.key === " " || event.key === "Enter")) {
            hold(event);
        }
    });
    for (const type of ["pointerup", "pointercancel", "keyup", "blur", "pagehide"]) {
        addEventListener(type, release);
    }
    for (const type of ["pointerout", "focusout"]) {
        addEventListener(type, (event) => event.target === held?.control && release());
    }
    document.addEventListener("visibilitychange", release);
    // A long touch would open the menu, and so end the movement.
    addEventListener(
        "contextmenu",
        (event) => closestTarget(event, "[data-hold]") && event.preventDefault(),
    );
}

/** @param {HTMLFormElement} form */
async function submit(form) {
    const input = /** @type {HTMLInputElement} */ (form.elements.namedItem("value"));
    const { before, after } = form.dataset;
    if (await run([before, input.value.trim(), after].filter(Boolean).join(" "))) {
        input.value = "";
    }
}

/** @param {() => boolean} isReal whether the machines are real, and not simulated */
export function listenForCommands(isReal) {
    addEventListener("click", async (event) => {
        const { command, moves } = closestTarget(event, "[data-command]")?.dataset ?? {};
        if (closestTarget(event, "[data-dismiss]")) {
            patch(byId("reply"));
        } else if (command && (moves === undefined || !isReal() || (await confirmed(command)))) {
            await run(command);
        }
    });
    addEventListener("submit", (event) => {
        if (event.target instanceof HTMLFormElement && event.target.method !== "dialog") {
            event.preventDefault();
            submit(event.target);
        }
    });
    listenForHolds();
}
