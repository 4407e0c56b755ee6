// Polls status.json and draws it. Whatever comes from the node is set as text.

const POLL_MS = 1000;
const TIMEOUT_MS = 5000;
const WINDOW_MS = 60_000;

const EXPLANATIONS = {
  "loading": "This node is loading its files.",
  "no leader": "This node is in touch with no leader. Commands wait for one, and fail if a majority stays out of reach.",
  "catching up": "This node is catching up with the leader.",
  "stuck": "This node waits for a disk that does not answer. It leaves the lead to the others.",
  "on hold": "This node serves nothing while it is in doubt about its cluster.",
  "diverged": "This node's data differs from another member's, so it serves nothing.",
  "removed": "This node was removed from its cluster. To add it again, empty its data directory.",
  "stopping": "This node is shutting down.",
};

const byId = (id) => document.getElementById(id);
const show = (id, text) => { byId(id).textContent = text; };

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function shape(tag, attributes, text = "") {
  const made = document.createElementNS(byId("latency").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

// Formats

const whole = (n) => Math.round(n).toLocaleString("en");
const brief = (n) => n.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });

function scaled(n, step, units) {
  let unit = 0;
  for (; n >= step && unit < units.length - 1; unit++) n /= step;
  return `${Number(n.toFixed(n < 100 ? 1 : 0))} ${units[unit]}`;
}

const bytes = (n) => scaled(n, 1024, ["B", "KiB", "MiB", "GiB", "TiB"]);
const delay = (seconds) => (seconds === null ? "–" : scaled(seconds * 1e6, 1000, ["µs", "ms", "s"]));
const age = (seconds) => (seconds < 172_800 ? scaled(Math.round(seconds), 60, ["s", "min", "h"]) : `${whole(seconds / 86_400)} days`);

// Charts

// percentile interpolates within the replies that came between two histograms.
function percentile(before, after, fraction) {
  const rank = fraction * (after.count - before.count);
  if (rank <= 0) return null;
  let lower = { seconds: 0, count: 0 };
  for (const [i, { seconds, count: total }] of after.buckets.entries()) {
    const count = total - before.buckets[i].count;
    if (count >= rank) return lower.seconds + (seconds - lower.seconds) * (rank - lower.count) / (count - lower.count);
    lower = { seconds, count };
  }
  return lower.seconds;
}

// sample measures between two reports. A restart, a reset or a missed report leaves a gap.
function sample(before, after) {
  const gap = { at: performance.now(), rate: null, p50: null, p99: null };
  if (!before || !after) return gap;
  const seconds = after.node.uptime_seconds - before.node.uptime_seconds;
  const commands = after.traffic.commands - before.traffic.commands;
  if (seconds <= 0 || commands < 0) return gap;
  const latency = (fraction) => percentile(before.traffic.latency, after.traffic.latency, fraction);
  return { at: gap.at, rate: commands / seconds, p50: latency(0.5), p99: latency(0.99) };
}

function roundUp(n) {
  const power = 10 ** Math.floor(Math.log10(n));
  return power * [1, 2, 4, 6, 8, 10].find((step) => step * power >= n);
}

// drawChart plots some fields of the samples. series maps each field to its class.
function drawChart(id, samples, series, format, least) {
  const [left, right, top, bottom] = [54, 478, 8, 148];
  const highest = roundUp(Math.max(least, ...Object.keys(series).flatMap((field) => samples.map((s) => s[field]))));
  const x = (at) => right - (right - left) * (samples.at(-1).at - at) / WINDOW_MS;
  const y = (value) => bottom - (bottom - top) * value / highest;

  const parts = [
    shape("text", { x: left, y: bottom + 18 }, "a minute ago"),
    shape("text", { x: right, y: bottom + 18, "text-anchor": "end" }, "now"),
  ];
  for (const value of [0, highest / 2, highest]) {
    parts.push(
      shape("line", { x1: left, x2: right, y1: y(value), y2: y(value) }),
      shape("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, value ? format(value) : "0"));
  }
  for (const [field, className] of Object.entries(series)) {
    const runs = [[]];
    for (const s of samples) {
      if (s[field] === null) runs.push([]);
      else runs.at(-1).push([x(s.at), y(s[field])]);
    }
    for (const run of runs.filter((points) => points.length > 0)) {
      parts.push(
        shape("polygon", { class: className, points: [[run[0][0], bottom], ...run, [run.at(-1)[0], bottom]].join(" ") }),
        shape("polyline", { class: className, points: [run[0], ...run].join(" ") })); // so that one point makes a dot
    }
  }
  byId(id).replaceChildren(...parts);
}

function drawTraffic(samples) {
  const { rate, p50, p99 } = samples.at(-1);
  show("rate", rate === null ? "–" : whole(rate));
  show("p50", delay(p50));
  show("p99", delay(p99));
  drawChart("throughput", samples, { rate: "first" }, brief, 10);
  drawChart("latency", samples, { p99: "second", p50: "first" }, delay, 0.001);
}

// The report

function drawHealth(health, tone, notices) {
  show("health", health);
  byId("health").className = `pill ${tone}`;
  // A screen reader speaks each change.
  if (byId("notices").textContent !== notices.join("")) {
    byId("notices").replaceChildren(...notices.map((text) => element("li", tone, text)));
  }
}

function drawMembers({ members, members_live: live, node }) {
  const voters = members.filter((m) => m.voter);
  const counts = `${voters.filter((m) => m.healthy).length} of ${voters.length} voters answer; writes need ${Math.floor(voters.length / 2) + 1}`;
  show("quorum", live ? counts : members.length > 0 ? "as last known; no leader answers" : "not in a cluster yet");
  byId("members").replaceChildren(...members.map((m) => {
    const [contact, tone] = !live ? ["unknown", "note"] : m.healthy ? ["● up", "good"] : ["○ down", "bad"];
    const role = m.leader ? element("span", "pill first", "leader") : !m.voter ? "non-voter" : live ? "follower" : "voter";
    // A match of 0 means that this leader has not heard how far the member is.
    return element("tr", "",
      element("td", "", element("bdi", "", m.name), element("span", "note", m.id === node.id ? " this node" : "")),
      element("td", "", role),
      element("td", tone, contact),
      element("td", "", m.client_address),
      element("td", "number", m.match ? whole(m.match) : "–"),
      element("td", "number", m.match ? whole(m.lag) : "–"));
  }));
}

function drawAOF(aof) {
  const growth = aof.rewrite_at_bytes ? (aof.bytes - aof.base_bytes) / Math.max(aof.rewrite_at_bytes - aof.base_bytes, 1) : 0;
  byId("aof-growth").value = growth;
  show("aof-size", `${bytes(aof.bytes)}, ${whole(aof.rewrites)} ${aof.rewrites === 1 ? "rewrite" : "rewrites"} since the start`);
  show("aof-base", `grown from ${bytes(aof.base_bytes)}`);
  show("aof-next", aof.rewriting ? "rewriting now"
    : !aof.enabled ? "appendonly is off"
    : aof.rewrite_at_bytes ? `next rewrite at ${bytes(aof.rewrite_at_bytes)}` : "growth starts no rewrite");
}

function drawReport(report) {
  const { health, warnings, node, raft } = report;
  document.title = `${node.name}: ${health} · Holdfast`;
  if (health === "ready") drawHealth(health, warnings.length > 0 ? "warn" : "good", warnings);
  else drawHealth(health, "bad", [EXPLANATIONS[health], ...warnings]);
  show("name", node.name);
  show("about", `version ${node.version} · up ${age(node.uptime_seconds)}`);
  show("keys", whole(node.keys));
  show("clients", whole(report.traffic.clients));
  show("memory", bytes(node.memory_bytes));
  show("term", whole(raft.term));
  show("applied", whole(raft.applied_index));
  show("log", bytes(raft.log_bytes));
  drawMembers(report);
  drawAOF(report.aof);
}

function drawSilence(lastHeard) {
  document.title = "unreachable · Holdfast";
  const since = lastHeard ? ` What follows is from ${lastHeard.toLocaleTimeString()}.` : "";
  drawHealth("unreachable", "bad", [`This node does not answer; the page keeps trying.${since}`]);
}

async function fetchReport() {
  try {
    const response = await fetch("status.json", { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

async function watch() {
  let samples = [], previous = null, lastHeard = null;
  for (;;) {
    const report = await fetchReport();
    const latest = sample(previous, report);
    samples = [...samples.filter((s) => latest.at - s.at <= WINDOW_MS), latest];
    previous = report;
    if (report) {
      lastHeard = new Date();
      drawReport(report);
    } else {
      drawSilence(lastHeard);
    }
    document.querySelector("main").classList.toggle("stale", !report);
    drawTraffic(samples);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

watch();
