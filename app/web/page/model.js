// The state, as the views want it.

/**
 * @typedef {object} Scene
 * @property {LineState} state
 * @property {Machine[]} machines the extruder, then the devices
 * @property {boolean} live
 * @property {boolean} operable the master's commands are offered
 */

/** @param {LineState["extruder"]} extruder @returns {[string, Severity]} */
function extruderCondition(extruder) {
    if (extruder.quality !== "current") {
        return ["unknown", "info"];
    }
    if (extruder.fault) {
        return ["fault", "trouble"];
    }
    return [extruder.running ? "running" : "stopped", "info"];
}

/** @param {LineState} state @returns {Machine} */
function extruderOf(state) {
    const { quality, running, fault, may_run, may_start, values } = state.extruder;
    const [condition, severity] = extruderCondition(state.extruder);
    const known = Object.entries({ drive_run: running, fault, may_run, may_start }).flatMap(
        ([name, on]) => (on === null ? [] : [[name, on]]),
    );
    return {
        name: "extruder",
        node: null,
        kind: "extruder",
        condition,
        severity,
        status: { quality, signals: Object.fromEntries(known) },
        control: { quality, signals: {} },
        values,
        actions: state.simulated && fault !== null ? ["fault"] : [],
    };
}

/**
 * What is left of a state once the connection is gone: nothing in it is current.
 * @param {LineState} state
 * @returns {LineState}
 */
function outdated(state) {
    /** @type {Record<string, string>} */
    const replacements = { condition: "unknown", severity: "info" };
    return JSON.parse(JSON.stringify(state), (key, value) => {
        if (key === "quality" && value === "current") {
            return "stale";
        }
        return typeof value === "string" && Object.hasOwn(replacements, key)
            ? replacements[key]
            : value;
    });
}

/**
 * @param {LineState} latest
 * @param {boolean} live
 * @returns {Scene}
 */
export function sceneOf(latest, live) {
    const state = live ? latest : outdated(latest);
    const machines = [extruderOf(state), ...state.devices];
    return { state, machines, live, operable: !state.read_only && state.viewpoint === "master" };
}

/**
 * What a machine measures, as opposed to what it is told or how it is built.
 * @param {Machine} machine
 */
export function measurementsOf(machine) {
    const settings = /^speed_(set|echo|real_maximum)$|^maximum_pressure$|_word$/;
    return Object.entries(machine.values).filter(
        ([name, value]) => !value.writable && !settings.test(name),
    );
}
