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

// Gives `parent` a child for each item, which is plain data. Children whose items have not changed are left alone,
// and so keep the focus and any selected text.
export function showList(parent, items, build) {
  const old = new Map([...parent.children].map((child) => [child.shows, child]));
  const wanted = items.map((item) => {
    const shows = JSON.stringify(item);
    return old.get(shows) ?? Object.assign(build(item), { shows });
  });
  for (const child of [...parent.children]) if (!wanted.includes(child)) child.remove();
  wanted.forEach((child, i) => parent.children[i] === child || parent.insertBefore(child, parent.children[i] ?? null));
}
