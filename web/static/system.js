// The System view: the health of Wearline itself.

import { get } from "./api.js";
import { h, update } from "./dom.js";
import { age, amount, moment, words } from "./format.js";
import { now } from "./live.js";
import { pagedTable } from "./paged.js";
import { badge, cell, figure, loader, panel, table } from "./parts.js";

export function systemView() {
  const [problem, figures, connections, reasons] = [h("div"), h("div", { class: "figures" }), h("div"), h("span", { class: "quiet" })];
  const rejects = pagedTable({
    route: "rejects",
    headings: ["Time", "Reason", "Source", "Detail and payload"],
    nothing: "No message has been rejected.",
    row: (reject) => h("tr", { key: reject.id },
      cell(null, moment(reject.time)),
      cell(null, h("b", {}, words(reject.reason))),
      cell(null, reject.source, "text"),
      cell(null, [reject.detail, h("small", {}, h("code", {}, reject.payload.slice(0, 300)))], "wide")),
  });
  const load = loader(async () => {
    const status = await get("system");
    update(figures,
      figure("Service", status.ready ? "Ready" : badge("critical", "Not ready", true), `up for ${age(status.started, now())}`),
      status.cluster && figure("Partitions here", `${status.cluster.held.length} of ${status.cluster.partitions}`, `workers: ${status.cluster.workers}`),
      Object.entries(status.counts).map(([name, number]) => figure(words(name), amount(number), "since the start")));
    update(connections, table(["Connection", "State", "Backlog"], status.connections.map((each) => connectionRow(each, status))));
    update(reasons, Object.entries(status.rejects).map(([reason, number]) => `${words(reason)}: ${amount(number)}`).join(" · "));
  }, 900, problem);
  return {
    title: "System",
    element: [h("h1", { class: "unseen" }, "System"), problem, figures, panel("Connections", null, connections), panel("Rejected messages", reasons, rejects.element)],
    render: (urgent) => [load, rejects.load].forEach((each) => each(urgent)),
  };
}

function connectionRow({ name, problem, backlog }, status) {
  return h("tr", { key: name },
    cell(null, [h("b", {}, name), h("small", {}, name === "broker" && status.broker)]),
    cell(null, problem ? [badge("warning", "Failing", true), h("small", {}, problem)] : "Working", "text"),
    cell("Backlog", `${amount(backlog)} waiting`));
}
