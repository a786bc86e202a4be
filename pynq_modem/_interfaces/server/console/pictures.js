// Pictures that are arriving or have arrived. The modem decodes them, since browsers cannot read JPEG 2000.

import { request } from "./api.js";
import { element } from "./page.js";

const WIDEST = 640;
const GROWTH = 1.05; // a picture changes only when a layer is whole, so a few more bytes are not worth a request
const previews = new Map(); // by route: {canvas, bytes, drawnBytes}
let drawing = false;

export const isPicture = ({ name }) => Boolean(name?.endsWith(".j2k"));

// The same canvas for as long as the picture is listed, so that it does not blink as its row changes.
export const preview = (route) => previews.get(route)?.canvas;

// `wanted` is a Map from each picture's route to the bytes that have come.
export function followPictures(wanted) {
  for (const route of previews.keys()) if (!wanted.has(route)) previews.delete(route);
  for (const [route, bytes] of wanted) {
    if (!previews.has(route)) {
      const canvas = Object.assign(element("canvas", "picture"), { hidden: true, role: "img", ariaLabel: "The picture so far" });
      previews.set(route, { canvas, drawnBytes: 0 });
    }
    previews.get(route).bytes = bytes;
  }
  if (!drawing) drawStale();
}

// One at a time, which leaves the browser's other connections for the rest of the page.
async function drawStale() {
  drawing = true;
  for (const [route, each] of previews) {
    const { canvas, bytes, drawnBytes } = each;
    if (bytes <= drawnBytes * GROWTH) continue;
    try {
      const picture = await createImageBitmap(await (await request("GET", `${route}/picture`)).blob());
      const scale = Math.min(WIDEST / Math.max(picture.width, picture.height), 1);
      canvas.width = Math.ceil(picture.width * scale);
      canvas.height = Math.ceil(picture.height * scale);
      canvas.getContext("2d").drawImage(picture, 0, 0, canvas.width, canvas.height);
      canvas.hidden = false;
      picture.close();
      each.drawnBytes = bytes;
    } catch (error) {
      if (error.status === 422) each.drawnBytes = bytes; // too little has come, or it is some other JPEG 2000 file
    }
  }
  drawing = false;
}
