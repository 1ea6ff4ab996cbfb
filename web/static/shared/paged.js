// A table over one of the API's paged lists, newest first.

import { get } from "./api.js";
import { useLoad } from "./loading.js";
import { Button, Empty, Problem, Table } from "./parts.js";
import { html, useState } from "./ui.js";

const INTERVAL = 3000;

export function PagedTable({ route, query, headings, kind, row, nothing, size = 10 }) {
  const subject = JSON.stringify(query);
  const [place, setPlace] = useState({ subject, cursors: [] });
  const cursors = place.subject === subject ? place.cursors : [];
  const cursor = cursors.at(-1);
  const { data, error } = useLoad(() => get(route, { ...query, limit: size, cursor }), [subject, cursor], INTERVAL);
  if (!data) return html`<${Problem} error=${error} />`;
  const turn = (turned) => () => setPlace({ subject, cursors: turned });
  return html`
    <${Problem} error=${error} />
    ${data.rows.length ? html`<${Table} headings=${headings} kind=${kind}>${data.rows.map(row)}<//>` : html`<${Empty}>${nothing}<//>`}
    ${(data.next || cursor) && html`<footer>
      <${Button} disabled=${!cursor} onClick=${turn(cursors.slice(0, -1))}>Newer<//>
      <${Button} disabled=${!data.next || data.next === cursor} onClick=${turn([...cursors, data.next])}>Older<//>
    </footer>`}`;
}
