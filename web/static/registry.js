// The console's views, and the panels that other features add to an asset's page.

import { AlarmsView } from "./alarms/view.js";
import { AssetView } from "./asset/view.js";
import { FleetView } from "./fleet/view.js";
import { PeopleView } from "./people/view.js";
import { ReportView } from "./plan/report.js";
import { PlanView } from "./plan/view.js";
import { SiblingsPanel } from "./scorecard/siblings.js";
import { ScorecardView } from "./scorecard/view.js";
import { OwnSettingsLink, SetupView, needsSetup } from "./setup/view.js";
import { SystemView } from "./system/view.js";
import { TrendsView } from "./trends/view.js";

// In the order of the menu. A view gets the property `query`, which holds the parameters after the `?` of its address.
// `role` is the least that may open it, and `inMenu: false` keeps it out of the menu.
// A view starts afresh when its parameters change, unless it says `keepsState`.
export const VIEWS = [
  { path: "#/fleet", title: "Fleet", View: FleetView },
  { path: "#/alarms", title: "Alarms", View: AlarmsView },
  { path: "#/plan", title: "Plan", View: PlanView },
  { path: "#/report", title: "Report", View: ReportView },
  { path: "#/trends", title: "Trends", View: TrendsView, keepsState: true },
  { path: "#/scorecard", title: "Scorecard", View: ScorecardView },
  { path: "#/setup", title: "Set-up", View: SetupView, role: "administrator" },
  { path: "#/people", title: "People", View: PeopleView, role: "administrator" },
  { path: "#/system", title: "System", View: SystemView },
  { path: "#/asset", title: "Asset", View: AssetView, inMenu: false },
];

// Each gets the properties `asset` (its name), `forecast` and `explanation`, and may return null.
export const ASSET_PANELS = [SiblingsPanel, OwnSettingsLink];

// The path of the view that an address without one opens.
export const firstView = () => (needsSetup() ? "#/setup" : "#/fleet");
