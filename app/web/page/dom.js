// Views build fresh elements, and patch() carries the differences over to the page. Text only ever
// becomes text nodes, so no name can become markup.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined>} Attributes */

/**
 * @param {Element} element
 * @param {Attributes} attributes
 * @param {(Child | Child[])[]} children
 */
function fill(element, attributes, children) {
    for (const [name, value] of Object.entries(attributes)) {
        if (value !== false && value !== null && value !== undefined) {
            element.setAttribute(name, value === true ? "" : String(value));
        }
    }
    element.append(...children.flat().flatMap((child) => (child ? [child] : [])));
    return element;
}

/**
 * Creates an element with attributes and children.
 * @param {string} selector a tag and its classes, as in "span.unit"
 * @param {Attributes} attributes
 * @param {...(Child | Child[])} children
 */
export function h(selector, attributes = {}, ...children) {
    const [tag, ...classes] = selector.split(".");
    const all = { class: classes.join(" ") || null, ...attributes };
    return fill(document.createElement(tag), all, children);
}

/**
 * Creates an element with children, and no attributes but its classes.
 * @param {string} selector
 * @param {...(Child | Child[])} children
 */
export function el(selector, ...children) {
    return h(selector, {}, ...children);
}

/**
 * Shows one of the SVG symbols in index.html.
 * @param {"icon" | "drawing"} kind
 * @param {string} name
 */
export function symbol(kind, name) {
    const svg = "http://www.w3.org/2000/svg";
    const use = fill(document.createElementNS(svg, "use"), { href: `#${kind}-${name}` }, []);
    return fill(document.createElementNS(svg, "svg"), { class: kind, "aria-hidden": "true" }, [
        use,
    ]);
}

/** @param {string} id */
export function byId(id) {
    return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Returns the event's target or its nearest ancestor that matches the selector.
 * @param {Event} event
 * @param {string} selector
 * @returns {HTMLElement | null}
 */
export function closestTarget(event, selector) {
    return event.target instanceof Element ? event.target.closest(selector) : null;
}

/** @param {Node} node */
function identity(node) {
    return node instanceof Element ? `${node.tagName} ${node.getAttribute("data-key")}` : "text";
}

/**
 * @param {Node} shown
 * @param {Node} fresh
 */
function update(shown, fresh) {
    if (shown.isEqualNode(fresh)) {
        return;
    }
    if (!(shown instanceof Element && fresh instanceof Element)) {
        shown.nodeValue = fresh.nodeValue;
        return;
    }
    for (const name of new Set([...shown.getAttributeNames(), ...fresh.getAttributeNames()])) {
        const value = fresh.getAttribute(name);
        if (value === null) {
            shown.removeAttribute(name);
        } else if (value !== shown.getAttribute(name)) {
            shown.setAttribute(name, value);
        }
    }
    patch(shown, ...fresh.childNodes);
}

/**
 * Gives an element these children, keeping the focus and what is being typed. An element is reused
 * only for one of the same data-key, so a button never changes its meaning under a finger.
 * @param {Element} parent
 * @param {...(Child | Child[])} children
 */
export function patch(parent, ...children) {
    const wanted = [...el("div", ...children).childNodes];
    const identities = new Set(wanted.map(identity));
    for (const shown of [...parent.childNodes]) {
        if (!identities.has(identity(shown))) {
            shown.remove();
        }
    }
    wanted.forEach((fresh, position) => {
        const shown = parent.childNodes.item(position);
        if (shown && identity(shown) === identity(fresh)) {
            update(shown, fresh);
        } else {
            parent.insertBefore(fresh, shown);
        }
    });
    while (parent.childNodes.length > wanted.length) {
        parent.lastChild?.remove();
    }
}
