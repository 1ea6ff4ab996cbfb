// A table over one of the API's paged lists, newest first.

import { get } from "./api.js";
import { h, update } from "./dom.js";
import { button, empty, loader, table } from "./parts.js";

const PAGE = 25;
const INTERVAL = 3000;

export function pagedTable({ route, query, headings, row, nothing }) {
  const [problem, content] = [h("div"), h("div")];
  const cursors = [null];
  const turn = (step) => () => {
    step();
    load(true);
  };
  const load = loader(async () => {
    const { rows, next } = await get(route, { ...query, limit: PAGE, cursor: cursors.at(-1) });
    const newer = button("Newer", turn(() => cursors.length > 1 && cursors.pop()), { disabled: cursors.length === 1 });
    const older = button("Older", turn(() => cursors.at(-1) !== next && cursors.push(next)), { disabled: !next });
    update(content, rows.length ? table(headings, rows.map(row)) : empty(nothing), (next || cursors.length > 1) && h("footer", {}, newer, older));
  }, INTERVAL, problem);
  return { element: h("div", {}, problem, content), load };
}
