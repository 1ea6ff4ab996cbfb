// Preact with htm. Text enters the page only as text nodes and attribute values.

import htm from "../vendor/htm.module.js";
import { h } from "../vendor/preact.module.js";

export { render } from "../vendor/preact.module.js";
export { useEffect, useErrorBoundary, useLayoutEffect, useMemo, useRef, useState } from "../vendor/preact-hooks.module.js";

// Clearing this flag stops htm from reusing elements without variables, which Preact would then never draw again.
export const html = htm.bind(function create(...parts) {
  this[0] = 3;
  return h(...parts);
});
