// Builds parts of the page. Whatever came through the water is only ever set as text, never as markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children.filter(Boolean));
  return made;
}

export function setText(id, text) {
  if ($(id).textContent !== String(text)) $(id).textContent = text;
}

// Disables the control until the work is over, so that a double click does it once.
export async function whileBusy(control, work) {
  if (control.disabled) return;
  control.disabled = true;
  try {
    await work();
  } finally {
    control.disabled = false;
  }
}

export function button(text, work) {
  const made = element("button", "small", text);
  made.type = "button";
  made.onclick = (click) => click.detail < 2 && whileBusy(made, work);
  return made;
}

// Makes `old` look like `fresh`, and keeps those of its parts that already do.
function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return old;
  if (!old.hasChildNodes() || old.nodeName === "BUTTON" || !old.cloneNode().isEqualNode(fresh.cloneNode())) {
    old.replaceWith(fresh);
    return fresh;
  }
  const oldParts = [...old.childNodes];
  const freshParts = [...fresh.childNodes];
  freshParts.forEach((part, i) => (oldParts[i] ? patch(oldParts[i], part) : old.append(part)));
  for (const part of oldParts.slice(freshParts.length)) part.remove();
  return old;
}

// Gives `parent` a child for each item, which is plain data. An item that changes keeps its child if it has a `key`.
// So a button outlasts the progress beside it, and with it the focus and a click that is half made.
export function showList(parent, items, build) {
  const old = new Map([...parent.children].map((child) => [child.key, child]));
  const wanted = items.map((item) => {
    const shows = JSON.stringify(item);
    const key = item.key ?? shows;
    const child = old.get(key);
    if (child?.shows === shows) return child;
    return Object.assign(child ? patch(child, build(item)) : build(item), { key, shows });
  });
  const staying = new Set(wanted);
  for (const child of [...parent.children]) if (!staying.has(child)) child.remove();
  wanted.forEach((child, i) => parent.children[i] === child || parent.insertBefore(child, parent.children[i] ?? null));
}

// Shows a long list's first items, and a page more for each press of a button.
export class Pages {
  constructor(more, size, redraw) {
    this.more = more;
    this.size = size;
    this.count = size;
    more.onclick = () => {
      this.count += size;
      redraw();
    };
  }

  // An item that can be cancelled is always shown.
  of(items) {
    const shown = items.filter((item, i) => i < this.count || item.cancel);
    this.more.hidden = shown.length === items.length;
    setText(this.more.id, `Show older (${items.length - shown.length})`);
    return shown;
  }

  rewind() {
    this.count = this.size;
  }
}

// The control keeps what the user gave it through a reload.
export function remember(id) {
  const kept = sessionStorage.getItem(id);
  if (kept !== null) $(id).value = kept;
  for (const event of ["input", "change"]) $(id).addEventListener(event, () => sessionStorage.setItem(id, $(id).value));
}

export function choose(id, value) {
  $(id).value = value;
  $(id).dispatchEvent(new Event("change"));
}
