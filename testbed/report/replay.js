"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const replays = JSON.parse(byId("replays").textContent);
  const [canvas, slider, button] = ["map", "time", "play"].map(byId);
  const pen = canvas.getContext("2d");
  const routeColors = ["#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
  const faultColor = "#d55e00";
  const margin = 32;

  let run, view, now = 0, frame = null;

  // latest finds the last entry at or before now, or gives -1.
  function latest(list, timeOf) {
    let lo = 0, hi = list.length;
    while (lo < hi) {
      const middle = (lo + hi) >> 1;
      if (timeOf(list[middle]) <= now) lo = middle + 1; else hi = middle;
    }
    return lo - 1;
  }

  function position(track, node) {
    const i = Math.max(latest(track, (w) => w[0]), 0);
    const [t, x, y] = track[i], next = track[i + 1];
    const share = next && next[0] > t ? Math.max(now - t, 0) / (next[0] - t) : 0;
    const height = (k) => run.heights?.[node]?.[k] ?? 0, z = height(i);
    return share ? [x + (next[1] - x) * share, y + (next[2] - y) * share, z + (height(i + 1) - z) * share] : [x, y, z];
  }

  function linksAmong(places) {
    const links = [];
    for (let b = 0; b < places.length; b++) {
      for (let a = 0; a < b; a++) {
        const dx = places[a][0] - places[b][0], dy = places[a][1] - places[b][1], dz = places[a][2] - places[b][2];
        if (dx * dx + dy * dy + dz * dz <= run.range * run.range) links.push([a, b]);
      }
    }
    return links;
  }

  function choose() {
    const data = replays[byId("run").value].data;
    const tracks = data.tracks ?? [], flows = data.flows ?? [];
    const onCircle = (i) => [[0, 100 * Math.cos(2 * Math.PI * i / tracks.length), 100 * Math.sin(2 * Math.PI * i / tracks.length)]];
    run = { ...data, flows, tracks: tracks.map((t, i) => t?.length ? t : onCircle(i)), history: flows.map(() => []) };
    for (const path of data.paths ?? []) run.history[path.flow].push(path);
    byId("flow").replaceChildren(new Option("all flows", -1), ...flows.map(([from, to], i) => new Option(`${from} → ${to}`, i)));
    slider.max = run.duration_seconds;
    // Routes have formed by the middle, so the first picture says something.
    now = frame === null ? run.duration_seconds / 2 : 0;
    resize();
  }

  function resize() {
    let left = Infinity, right = -Infinity, bottom = Infinity, top = -Infinity;
    for (const [, x, y] of run.tracks.flat()) {
      [left, right, bottom, top] = [Math.min(left, x), Math.max(right, x), Math.min(bottom, y), Math.max(top, y)];
    }
    const width = canvas.clientWidth, tallest = Math.max(320, Math.min(720, innerHeight - 190));
    const fits = Math.min((width - 2 * margin) / (right - left), (tallest - 2 * margin) / (top - bottom));
    const scale = Number.isFinite(fits) ? fits : 1;
    const height = Math.max(160, (top - bottom) * scale + 2 * margin);
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    view = {
      width, height, scale,
      project: ([x, y]) => [width / 2 + (x - (left + right) / 2) * scale, height / 2 - (y - (bottom + top) / 2) * scale],
    };
    draw();
  }

  function stroke(lines, color, width, dashes = []) {
    pen.beginPath();
    for (const line of lines) line.forEach(([x, y], i) => i ? pen.lineTo(x, y) : pen.moveTo(x, y));
    Object.assign(pen, { strokeStyle: color, lineWidth: width, lineJoin: "round" });
    pen.setLineDash(dashes);
    pen.stroke();
    pen.setLineDash([]);
  }

  const isCrowded = () => run.tracks.length > 100;

  function drawNode([x, y], i, isEnd, isOff) {
    const radius = isCrowded() ? 2.5 : 4.5;
    const faulty = run.faults?.[i] && now >= (run.fault_seconds?.[i] ?? 0);
    pen.fillStyle = pen.strokeStyle = isOff ? "#aaa" : faulty ? faultColor : "#333";
    pen.lineWidth = 1.2;
    pen.beginPath();
    if (faulty && !isOff) {
      for (const [dx, dy] of [[1, 0], [0, 1], [-1, 0], [0, -1]]) pen.lineTo(x + dx * (radius + 3), y + dy * (radius + 3));
    } else {
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    }
    if (isOff) pen.stroke(); else pen.fill();
    if (isEnd) {
      pen.beginPath();
      pen.arc(x, y, radius + 3.5, 0, 2 * Math.PI);
      pen.stroke();
    }
  }

  function drawLabel([x, y], i) {
    Object.assign(pen, { fillStyle: "#444", strokeStyle: "#fff", lineWidth: 3 });
    pen.strokeText(i, x + 7, y - 8);
    pen.fillText(i, x + 7, y - 8);
  }

  function drawRange() {
    const y = view.height - 8, length = run.range * view.scale;
    if (run.links || length > view.width - 20) return;
    stroke([[[10, y - 4], [10, y], [10 + length, y], [10 + length, y - 4]]], "#666", 1);
    pen.fillStyle = "#666";
    pen.fillText(`range, ${run.range} m`, 14, y - 4);
  }

  function draw() {
    const places = run.tracks.map(position), points = places.map(view.project);
    const along = (nodes) => nodes.map((node) => points[node]);
    const off = new Set((run.outages ?? []).filter(([, start, stop]) => start <= now && now < stop).map(([node]) => node));
    const links = (run.links ?? linksAmong(places)).filter((link) => !link.some((node) => off.has(node)));
    const chosen = Number(byId("flow").value), ends = new Set();
    let shown = 0, whole = 0;
    pen.clearRect(0, 0, view.width, view.height);
    pen.font = "12px system-ui, sans-serif";
    stroke(links.map(along), "#d5d8dc", 1);
    run.flows.forEach(([from, to], flow) => {
      if (chosen >= 0 && chosen !== flow) return;
      const nodes = run.history[flow][latest(run.history[flow], (p) => p.seconds)]?.nodes ?? [];
      const arrives = nodes.at(-1) === to && !nodes.some((node) => off.has(node));
      stroke([along(nodes)], routeColors[flow % routeColors.length], 3, arrives ? [] : [6, 5]);
      ends.add(from).add(to);
      shown++;
      whole += arrives;
    });
    points.forEach((point, i) => (ends.has(i) || !isCrowded()) && drawLabel(point, i));
    points.forEach((point, i) => drawNode(point, i, ends.has(i), off.has(i)));
    drawRange();
    slider.value = now;
    byId("clock").value = `${now.toFixed(1)} of ${run.duration_seconds} s`;
    byId("state").textContent = `links: ${links.length}; flows with a route: ${whole} of ${shown}`;
  }

  function pause() {
    cancelAnimationFrame(frame);
    frame = null;
    button.textContent = "Play";
  }

  function play() {
    if (now >= run.duration_seconds) now = 0;
    let before = null;
    const step = (time) => {
      now = Math.min(now + (time - (before ?? time)) / 1000 * byId("speed").value, run.duration_seconds);
      before = time;
      draw();
      if (now < run.duration_seconds) frame = requestAnimationFrame(step); else pause();
    };
    frame = requestAnimationFrame(step);
    button.textContent = "Pause";
  }

  replays.forEach((r, i) => byId("run").add(new Option(r.label, i)));
  byId("run").onchange = choose;
  byId("flow").onchange = draw;
  button.onclick = () => frame === null ? play() : pause();
  slider.oninput = () => { now = Number(slider.value); draw(); };
  addEventListener("resize", resize);
  choose();
})();
