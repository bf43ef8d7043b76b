"use strict";
// Each sample is a bin's least and most value, and both are drawn, so no peak is hidden.
const COLOURS = ["#5cb3ff", "#ffb020", "#52d68a", "#ff7b93", "#c39bff", "#6fe3e1", "#e6d96a", "#ff9d66"];
const CHANNELS = ["position", "velocity", "force", "force_target", "power", "total_power"];
const colour = (axis) => COLOURS[axis % COLOURS.length];
const trail = { time: [] };

function forget() {
  trail.time = [];
  for (const name of CHANNELS) trail[name] = [];
}

function remember(samples, seconds) {
  if (!samples.time.length) return;
  trail.time.push(...samples.time);
  const stale = trail.time.findIndex((time) => time >= trail.time.at(-1) - seconds);
  trail.time.splice(0, stale);
  for (const name of CHANNELS) {
    samples[name].forEach((bins, axis) => {
      (trail[name][axis] ??= []).push(...bins);
      trail[name][axis].splice(0, stale);
    });
  }
}

function roundUp(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 1.5, 2, 3, 5, 7.5, 10].find((step) => step * power >= size);
}

function bounds(series, symmetric) {
  let low = 0, high = 1e-9;
  for (const bins of series) {
    for (const [least, most] of bins) [low, high] = [Math.min(low, least), Math.max(high, most)];
  }
  const top = roundUp(symmetric ? Math.max(high, -low) : high);
  return [symmetric ? -top : low < -0.02 * top ? -roundUp(-low) : Math.min(low, 0), top];
}

function frame(id, title, [left, right], [low, high]) {
  const canvas = document.getElementById(id), ratio = window.devicePixelRatio || 1;
  const width = canvas.clientWidth, height = canvas.clientHeight, margin = 66;
  [canvas.width, canvas.height] = [width * ratio, height * ratio];
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  const x = (value) => margin + ((value - left) / (right - left)) * (width - margin - 4);
  const y = (value) => height - 8 - ((value - low) / (high - low)) * (height - 32);
  Object.assign(pen, { font: "15px system-ui", fillStyle: "#a5b1bf", strokeStyle: "#2b3542", textAlign: "right" });
  for (const value of [high, 0, ...(y(low) - y(0) > 16 ? [low] : [])]) {
    pen.strokeRect(margin, y(value), width - margin - 4, 0);
    if (trail.time.length) pen.fillText(Number(value.toPrecision(2)), margin - 8, y(value) + 5);
  }
  Object.assign(pen, { font: "600 17px system-ui", fillStyle: "#f2f5f8", textAlign: "left", lineJoin: "round" });
  pen.fillText(title, margin, 17);
  return { pen, x, y };
}

function trace({ pen, x, y }, across, bins, stroke, width) {
  pen.beginPath();
  Object.assign(pen, { strokeStyle: stroke, lineWidth: width });
  bins.forEach((bin, at) => {
    const level = (pairs, step) => (pairs[at + step] ?? pairs[at]).reduce((least, most) => least + most);
    const order = (pairs) => (level(pairs, 1) < level(pairs, -1) ? [1, 0] : [0, 1]);
    const up = order(bins), along = Array.isArray(across[at]) ? order(across).map((end) => across[at][end]) : [across[at - 1] ?? across[at], across[at]];
    if (bin[0] === null || along[0] === null) {
      pen.stroke();
      pen.beginPath();
    } else for (const end of [0, 1]) pen.lineTo(x(along[end]), y(bin[up[end]]));
  });
  pen.stroke();
}

function draw(status) {
  const units = status?.units ?? {}, seconds = status?.shown_s ?? 10, end = Math.max(trail.time.at(-1) ?? 0, seconds);
  const several = trail.power.length > 1, unit = (name) => (units[name] ? ` (${units[name]})` : "");
  const strips = {
    position: [`Position${unit("position")}, last ${Math.round(seconds)} s`, trail.position, []],
    velocity: [`Velocity${unit("velocity")}`, trail.velocity, []],
    force: [`Force${unit("force")}, target in white`, trail.force, trail.force_target],
    power: [several ? "Power (W), total in white" : "Power (W)", trail.power, several ? trail.total_power : []],
  };
  for (const [id, [title, lines, white]] of Object.entries(strips)) {
    const plot = frame(id, title, [end - seconds, end], bounds([...lines, ...white], id !== "power"));
    lines.forEach((bins, axis) => trace(plot, trail.time, bins, colour(axis), several ? 2 : 3.5));
    white.forEach((bins) => trace(plot, trail.time, bins, "#ffffff", id === "power" ? 2.5 : 1));
  }
  const from = Math.max(trail.time.findIndex((time) => time > trail.time.at(-1) - seconds / 4), 0);
  const [speeds, forces] = [trail.velocity, trail.force].map((axes) => axes.map((bins) => bins.slice(from)));
  const reach = bounds(speeds, true), span = speeds.length ? ` (\u00b1${Number(reach[1].toPrecision(2))} ${units.velocity})` : "";
  const plot = frame("loop", `Force against velocity${span}`, reach, bounds(forces, true));
  forces.forEach((bins, axis) => trace(plot, speeds[axis], bins, colour(axis), 2));
}

forget();
