// Text only ever goes in through textContent, so a note or a name cannot become markup.
const POLL_MS = 100, PATIENCE_MS = 700, SILENT_S = 1, REPLY_MS = 4000, SETTLE_MS = 800;
const STATES = { ramp_in: "RAMPING IN", ramp_out: "RAMPING OUT", waiting_for_trigger: "AWAITING TRIGGER", waiting: "READY" };
const SOURCES = { simulator: "SIMULATION", emulator: "EMULATOR", hardware: "REAL HARDWARE" };
const ANSWERS = { next: "Next test", skip: "Skip", redo: "Redo the last", quit: "Quit" };
const token = new URLSearchParams(location.search).get("token");
const $ = (id) => document.getElementById(id);
const made = (tag, properties, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};
const known = (value) => value !== null && value !== undefined;
const figure = (value, digits = 3) => (known(value) ? (Math.abs(value) >= 10 ** digits ? value.toFixed(0) : value.toPrecision(digits)) : "\u2013");
const brief = (value) => String(Number(value.toPrecision(4)));
const percent = (share) => (known(share) ? `${Math.round(100 * share)} %` : "\u2013");
const drawn = new Map(), typed = new Set();
let latest = null, viewer = false, replied = 0;

// Rebuilding what has not changed would take the focus, and swallow a click.
function whenChanged(key, value, rebuild) {
  if (drawn.get(key) !== JSON.stringify(value)) rebuild();
  drawn.set(key, JSON.stringify(value));
}

async function call(path, body, patience) {
  const request = { headers: { Authorization: `Bearer ${token}` }, signal: AbortSignal.timeout(patience) };
  const reply = await fetch(`/api/${path}`, body ? { ...request, method: "POST", body: JSON.stringify(body) } : request);
  const found = await reply.json();
  if (!reply.ok) throw Object.assign(new Error(found.error), { refused: true });
  return found;
}

async function act(action, body, done) {
  replied = Date.now();
  try {
    const found = await call(action, body, 5000);
    Object.assign($("reply"), { className: "", textContent: typeof done === "function" ? done(found) : done });
    return true;
  } catch (error) {
    const lost = action === "stop" ? "STOP DID NOT GET THROUGH. Use the emergency stop." : "That did not get through.";
    Object.assign($("reply"), { className: "refused", textContent: error.refused ? error.message : lost });
    return false;
  }
}

const chosenAxis = () => latest?.axes.find((axis) => axis.name === $("axis").value) ?? latest?.axes[0];
const addressed = () => ({ axis: $("axis").value || null });

function showHead(state, words, alert) {
  document.body.dataset.state = state;
  document.title = `${words} \u00b7 ptoemu`;
  // Good news goes stale, and a refusal stays until the next try.
  if (!$("reply").className && (Date.now() > replied + REPLY_MS || (state === "fault" && $("state").textContent !== words))) $("reply").textContent = "";
  $("state").textContent = words;
  Object.assign($("alert"), { hidden: !alert, textContent: alert });
}

function showAlarms(status) {
  const waiting = status?.letting_go, alarms = [...(status?.alarms ?? []), ...(status?.ending?.not_off ?? [])];
  $("waves").hidden = !waiting;
  $("waves-why").textContent = waiting ? waiting.replace(/^Stop the waves\. */, "") : "";
  Object.assign($("alarms"), { hidden: !alarms.length, textContent: alarms.join("\n") });
}

function showFigures(status) {
  const axes = status?.axes ?? [], axis = status && chosenAxis(), timing = status?.timing;
  const worst = (key) => axes.map((each) => each[key]).filter(known).sort((a, b) => b - a)[0];
  $("mean").textContent = known(status?.mean_power_w) ? `${figure(status.mean_power_w)} W` : "\u2013";
  $("recent").textContent = known(status?.recent_power_w) ? `last waves ${figure(status.recent_power_w)} W` : "";
  $("ratio").textContent = figure(status?.peak_to_average);
  $("realised-of").textContent = axes.length > 1 ? `Damping, ${axis.name}` : "Realised damping";
  $("realised").textContent = figure(axis?.realised_damping);
  const commanded = known(axis?.damping) && "damping" in axis.gains ? `set ${brief(axis.damping)} ` : "";
  $("commanded").textContent = !axis ? "" : axis.measured ? commanded + status.units.damping : "no load cell";
  for (const key of ["force_used", "stroke_used", "heat"]) {
    const share = worst(key);
    $(key).textContent = percent(share);
    $(`${key}-bar`).style.width = `${100 * Math.min(share ?? 0, 1)}%`;
    $(`${key}-bar`).className = share > 0.95 ? "full" : share > 0.75 ? "high" : "";
  }
  const micro = (seconds) => (known(seconds) ? `${Math.round(1e6 * seconds)} \u00b5s` : "\u2013");
  $("timing").textContent = timing ? `${timing.rate_hz} Hz, ${timing.missed} missed; 99 %: late ${micro(timing.lateness_s)}, compute ${micro(timing.compute_time_s)}` : "";
  $("axes").hidden = axes.length < 2;
  const head = made("tr", {}, ...["", "State", "Law", "W", "Damping", "Force", "Stroke", "Heat"].map((text) => made("th", {}, text)));
  const rows = axes.map((each, index) => {
    const cells = [each.name, each.state?.replace("_", " ") ?? "", each.law, figure(each.recent_power_w), figure(each.realised_damping)];
    const row = made("tr", { className: each.state }, ...[...cells, ...[each.force_used, each.stroke_used, each.heat].map(percent)].map((text) => made("td", {}, text)));
    row.firstChild.style.color = colour(index);
    return row;
  });
  $("axes").replaceChildren(head, ...rows);
}

function showLaw(status) {
  const names = status.axes.map((axis) => axis.name);
  whenChanged("axes", names, () => {
    $("axis").replaceChildren(new Option("all", ""), ...names.map((name) => new Option(name)));
    $("axis-field").hidden = names.length < 2;
  });
  const axis = chosenAxis(), settings = new Set(status.axes.map((each) => JSON.stringify([each.law, each.gains])));
  $("axis").options[0].text = settings.size > 1 ? `all (differ; as ${names[0]})` : "all";
  whenChanged("kinds", [axis.name, axis.law, axis.kinds], () => {
    $("kind").replaceChildren(...Object.keys(axis.kinds).map((kind) => new Option(kind, kind, false, kind === axis.law)));
  });
  const kind = $("kind").value, inForce = kind === axis.law;
  whenChanged("fields", [axis.name, kind], () => {
    const field = (name) => made("label", {}, made("span", { id: `about-${name}` }), made("input", { id: `gain-${name}`, name, type: "number", step: "any", required: true, oninput: (event) => typed.add(event.target) }));
    $("gains").replaceChildren(...axis.kinds[kind].map(field));
    drawn.delete("values");
  });
  whenChanged("values", axis.gains, () => {
    for (const input of $("gains").querySelectorAll("input")) {
      if (!typed.has(input)) input.value = axis.gains[input.name] ?? (["stiffness", "inertia"].includes(input.name) ? 0 : "");
    }
  });
  for (const name of axis.kinds[kind]) {
    const range = inForce && axis.stable[name], end = (value, open) => (known(value) ? Number(value.toPrecision(3)) : open);
    const stable = range ? `\n${name === "preload" || kind === "adaptive" ? "within" : "stable"} ${end(range[0], "-\u221e")} to ${end(range[1], "\u221e")}` : "";
    Object.assign($(`about-${name}`), { textContent: `${name.replace("_", " ")}, ${status.units[name] ?? ""}`.replace(/, $/, "") + stable }).style.whiteSpace = "pre";
  }
  $("freeze").hidden = axis.law !== "adaptive";
  $("freeze").textContent = status.frozen ? "Unfreeze" : "Freeze";
}

function showControls(status) {
  const states = status?.axes.map((axis) => axis.state) ?? [], live = states.some(known) && status.state !== "ended";
  const any = (...wanted) => live && states.some((state) => wanted.includes(state));
  $("stop").hidden = viewer;
  $("controls").hidden = viewer || (!live && Boolean(status?.progress));
  $("arm").disabled = !(any("idle") && status.may_arm);
  $("disarm").disabled = !(any("ramp_in", "running") || status?.letting_go);
  $("clear").disabled = !any("fault") || status.locked_out;
  $("zero").disabled = !(live && states.every((state) => state === "idle"));
  for (const control of $("law-form").elements) control.disabled = !live || Boolean(status.locked && control.id !== "axis");
  for (const control of $("note-form").elements) control.disabled = !live;
  const answers = viewer ? [] : (status?.answers ?? []), progress = status?.progress;
  $("job").hidden = !progress;
  $("job-title").textContent = progress?.title ?? "";
  Object.assign($("job-bar"), { max: progress?.total ?? 1, value: progress?.done ?? 0 });
  $("message").textContent = status?.message ?? "";
  whenChanged("answers", [answers, live], () => {
    const buttons = answers.map((answer) => made("button", { id: answer, disabled: true, onclick: () => act("next", { answer }, "") }, live ? "Go on" : ANSWERS[answer]));
    $("answers").replaceChildren(...buttons);
    // A click that was meant for the last buttons must not land on these.
    setTimeout(() => buttons.forEach((button) => (button.disabled = false)), SETTLE_MS);
  });
}

function show(status) {
  const ended = status.state === "ended", ending = status.ending, between = ended && status.answers.length;
  const fault = status.fault ?? ending?.fault, name = between ? "waiting" : ended && fault ? "fault" : status.state;
  const words = between ? STATES.waiting : ended ? (fault ? "ended in a fault" : (ending?.outcome ?? "ending")) : status.letting_go && !fault ? "still damping" : (STATES[name] ?? name);
  const verdict = ending ? `Data checks: ${ending.verdict}. Mean power ${figure(ending.mean_power_w)} W. The record is in ${status.folder}` : "";
  showHead(name, words.toUpperCase(), fault ? `${fault}\n${ended ? verdict : status.advice}` : verdict || (status.warnings ?? []).filter((text) => !status.alarms.includes(text)).join("\n"));
  showAlarms(status);
  Object.assign($("source"), { className: status.source ?? "", textContent: (SOURCES[status.source] ?? "") + (viewer ? " \u00b7 VIEW ONLY" : "") });
  $("clock").textContent = status.rig && !between ? [status.rig, status.phase, `${status.time.toFixed(0)} of ${status.duration_s.toFixed(0)} s`].filter(Boolean).join(" \u00b7 ") : "";
  if (status.axes.length) showLaw(status);
  showFigures(ended || !status.axes.length ? null : status);
  showControls(status);
  draw(status);
}

function showNothing(words, alert) {
  showHead("lost", words, alert);
  showAlarms(null);
  $("clock").textContent = "";
  forget();
  showFigures(null);
  showControls(null);
  draw(null);
}

async function poll() {
  try {
    const status = await call("status", null, PATIENCE_MS);
    if (status.folder !== latest?.folder) forget();
    [latest, viewer] = [status, status.role !== "operator"];
    if (status.closing) {
      show(status);
      $("stop").disabled = true;
      return;
    }
    if (status.state !== "ended" && status.silent_s > SILENT_S && (status.letting_go || status.time < status.duration_s - 1) && status.axes.some((axis) => axis.state !== "idle")) {
      showNothing("NO DATA", "The loop has sent nothing for a second. The force may still be on.");
    } else {
      remember(await call(`samples?since=${trail.time.at(-1) ?? -1}`, null, PATIENCE_MS), status.shown_s);
      show(status);
    }
  } catch (error) {
    const advice = "The run may be going on, with its force on. Look at the terminal, or use the emergency stop.";
    showNothing("NO CONNECTION", error.refused ? `${error.message}\n${advice}` : advice);
  }
  setTimeout(poll, POLL_MS);
}

const stop = () => viewer || act("stop", {}, "Stopping.");
// On the press, not the release: a hurried hand may slide off the button.
$("stop").addEventListener("pointerdown", stop);
$("stop").addEventListener("click", (event) => event.detail || stop());
window.addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop(), true);
$("arm").onclick = () => act("arm", {}, "Armed.");
$("disarm").onclick = () => act("disarm", {}, "Disarming. The record goes on.");
$("clear").onclick = () => act("clear", {}, "Clearing the fault.");
$("freeze").onclick = () => act("freeze", { frozen: !latest.frozen }, "");
$("zero").onclick = () => act("zero", addressed(), (found) => `Zeroed: ${[...new Set(Object.values(found.offsets).flatMap(Object.keys))].join(" and ")}.`);
$("law-form").onsubmit = async (event) => {
  event.preventDefault();
  const axis = chosenAxis(), kind = $("kind").value, inputs = [...$("gains").querySelectorAll("input")];
  const same = latest.axes.every((each) => each.law === kind || ($("axis").value && each !== axis));
  // Only what was changed is sent, so each axis keeps its other gains.
  const edited = inputs.filter((input) => !same || typed.has(input));
  const gains = Object.fromEntries((edited.length ? edited : inputs).map((input) => [input.name, input.valueAsNumber]));
  if (await act(same ? "gains" : "law", { ...addressed(), ...gains, ...(same ? {} : { kind }) }, "Blending to the new values.")) typed.clear();
};
$("note-form").onsubmit = async (event) => {
  event.preventDefault();
  const text = $("note").value;
  if (await act("note", { text }, `Noted: ${text}`)) $("note").value = "";
};
poll();
