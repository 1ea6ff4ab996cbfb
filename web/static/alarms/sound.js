// An optional sound, repeated while a critical alarm is unacknowledged. Each screen has its own setting.

import { Check } from "../shared/dialog.js";
import { live, refresh } from "../shared/live.js";
import { html } from "../shared/ui.js";

const SETTING = "wearline.sound";
const REPEAT = 4000;
const TONES = [880, 660, 880];
const TONE_SECONDS = 0.18;
let audio;
let lastPlayed = -Infinity;

const isOn = () => localStorage.getItem(SETTING) === "on";
const speaker = () => (audio ??= new AudioContext());

// A browser stays silent until somebody has clicked on the page or pressed a key.
export const isSoundBlocked = () => isOn() && speaker().state !== "running";
for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => isOn() && speaker().resume());

function play() {
  lastPlayed = performance.now();
  const volume = new GainNode(speaker(), { gain: 0.25 });
  volume.connect(audio.destination);
  TONES.forEach((frequency, index) => {
    const tone = new OscillatorNode(audio, { frequency, type: "triangle" });
    tone.connect(volume);
    tone.start(audio.currentTime + index * TONE_SECONDS);
    tone.stop(audio.currentTime + (index + 0.9) * TONE_SECONDS);
  });
}

export function soundIfNeeded() {
  const needed = !live.locked && live.alarms.some((alarm) => alarm.severity === "critical" && alarm.state === "unacknowledged");
  if (needed && isOn() && !isSoundBlocked() && performance.now() - lastPlayed >= REPEAT) play();
}

export function SoundSwitch() {
  function onChange({ target }) {
    localStorage.setItem(SETTING, target.checked ? "on" : "off");
    if (target.checked) play(); // The operator then hears that it works.
    refresh();
  }
  return html`<${Check} checked=${isOn()} onChange=${onChange}>Sound for critical alarms<//>`;
}
