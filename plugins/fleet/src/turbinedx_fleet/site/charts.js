// Draws figures with Plotly. Each file of figures adds itself to this list; chart_data.py describes them.
"use strict";
var turbinedxFigures = [];

const PALETTE = ["#1f5fa8", "#d9730d", "#2a8c5a", "#8a4fb5", "#b5475f", "#1697a6", "#8a6d1f", "#d45fc0", "#20262e"];
const TONES = {muted: "#8791a0", good: "#2a8c5a", warning: "#c27a00", alarm: "#c62828", info: "#6b7686"};
const SYMBOLS = ["circle", "square", "triangle-up", "diamond", "cross"];
const SIGNS = {alarm: "✖", warning: "▲", info: "i"};
const EDGES = {alarm: "solid", warning: "dash", info: "dot"};
const AHEAD = 0.4;  // of the history
const NARROW = matchMedia("(max-width: 700px)").matches;
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  doubleClick: "reset",
  displayModeBar: NARROW || "hover",
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "resetScale2d"]],
};

// Plotly reads some HTML in its texts, and %{...} in its templates. A user's text must stay text.
const literal = text => String(text).replace(/[&<>%]/g, sign => `&#${sign.charCodeAt(0)};`);
// As text, because Plotly would shift a number by the browser's time zone.
const dateOf = seconds => seconds === null || Math.abs(seconds) > 2.5e11 ? null : new Date(1000 * seconds).toISOString().slice(0, -1);
const faded = (colour, share) => colour + Math.round(255 * share).toString(16).padStart(2, "0");

function tracesOf(layer, place, pen) {
  const named = {name: literal(layer.label), showlegend: Boolean(layer.label)};
  const tip = {hovertemplate: "%{x}<br><b>%{y:.6~g}</b><extra>%{fullData.name}</extra>"};
  const x = layer.x && layer.x.map(place);
  switch (layer.type) {
    case "Line": return [{
      ...named, ...tip, x, y: layer.y, mode: layer.markers || x.length === 1 ? "lines+markers" : "lines",
      line: {color: pen.colour, width: 1.6, dash: layer.dashed ? "dash" : "solid"}, marker: {size: 6, symbol: pen.symbol},
      ...(layer.error && {error_y: {array: layer.error, thickness: 1}}),
    }];
    case "Points": return [{
      ...named, ...tip, x, y: layer.y, mode: "markers",
      marker: {color: pen.colour, symbol: pen.symbol, size: x.length < 150 ? 6 : 3.5, opacity: 0.8},
    }];
    case "Band": {
      const edge = {...named, ...tip, x, mode: "lines", line: {width: 0, color: pen.colour}, legendgroup: named.name};
      return [{...edge, y: layer.low, showlegend: false}, {...edge, y: layer.high, fill: "tonexty", fillcolor: faded(pen.colour, 0.2)}];
    }
    case "Bars": return [{
      ...named, ...tip, x: layer.edges.map(place), y: [...layer.heights, layer.heights.at(-1)], mode: "lines",
      line: {shape: "hv", width: 1, color: pen.colour}, fill: "tozeroy", fillcolor: faded(pen.colour, 0.5),
    }];
    case "Boxes": {
      const [lowerfence, q1, median, q3, upperfence] = [0, 1, 2, 3, 4].map(at => layer.values.map(row => row[at]));
      return [{...named, type: "box", orientation: "h", y: layer.y.map(literal), lowerfence, q1, median, q3, upperfence}];
    }
    case "HeatMap": return [{
      type: "heatmap", x, y: layer.y.map(y => typeof y === "string" ? literal(y) : y), z: layer.values,
      hovertemplate: "%{x}<br>%{y}<br><b>%{z:.4~g}</b><extra></extra>", hoverongaps: false,
      colorbar: {orientation: "h", y: 1, yanchor: "bottom", len: 0.6, thickness: 9, outlinewidth: 0, title: {text: literal(layer.label), side: "top"}},
      ...(layer.centred ? {colorscale: [[0, "#2166ac"], [0.5, "#ffffff"], [1, "#b2182b"]], zmid: 0} : {colorscale: "Viridis"}),
      ...(layer.centred && layer.reach && {zmin: -layer.reach, zmax: layer.reach}),
    }];
    default: return [];
  }
}

function addRule(layout, layer, place, figure) {
  const colour = TONES[layer.tone] || TONES.muted, level = layer.axis === "y";
  const at = level ? layer.at : place(layer.at);
  if (at === null || !Number.isFinite(layer.at) || (figure[`log_${layer.axis}`] && at <= 0)) return;
  layout.shapes.push({
    type: "line", line: {color: colour, width: 1.2, dash: "dash"},
    ...(level ? {xref: "paper", x0: 0, x1: 1, y0: at, y1: at} : {yref: "paper", y0: 0, y1: 1, x0: at, x1: at}),
  });
  const position = figure[`log_${layer.axis}`] ? Math.log10(at) : at;
  layout.annotations.push({
    text: literal(layer.label), font: {size: 11, color: colour}, bgcolor: "#ffffffb0", borderpad: 0, showarrow: false, xanchor: "left",
    ...(level ? {xref: "paper", x: 0, y: position, yanchor: "bottom", xshift: 3} : {yref: "paper", y: 1, x: position, yanchor: "top", textangle: -90}),
    visible: Boolean(layer.label),
  });
}

function addEvents(layout, events, place) {
  const named = new Set();
  for (const [start, last, severity, title] of events) {
    const name = `${SIGNS[severity]} ${literal(title)} (${severity})`;
    layout.shapes.push({
      type: "rect", yref: "paper", y0: 0, y1: 1, x0: place(start), x1: place(last), layer: "below", name,
      fillcolor: faded(TONES[severity], 0.08), line: {color: faded(TONES[severity], 0.55), width: 1, dash: EDGES[severity]},
      showlegend: !named.has(name), legendgroup: name,
    });
    named.add(name);
  }
}

function baseLayout(height) {
  const axis = () => ({
    gridcolor: "#e9ecf1", linecolor: "#c5ccd6", zeroline: false, automargin: true, title: {standoff: 6, font: {size: 12}}, exponentformat: "e", minexponent: 6,
  });
  return {
    height, margin: {l: NARROW ? 46 : 62, r: 10, t: NARROW ? 28 : 14, b: 30}, shapes: [], annotations: [], xaxis: axis(), yaxis: axis(),
    font: {family: "system-ui, sans-serif", size: 12, color: "#39424e"}, hovermode: "closest", showlegend: true,
    hoverlabel: {namelength: -1}, dragmode: NARROW ? false : "zoom",  // on a phone, a drag must still scroll the page
    legend: {orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom", font: {size: 11}, traceorder: "normal"},
    modebar: {bgcolor: "rgba(255,255,255,0.8)", color: "#8791a0", activecolor: "#1f5fa8"},
  };
}

function plotOf(figure) {
  const dated = figure.axis === "date", place = dated ? dateOf : x => x;
  const layout = baseLayout(NARROW ? 360 : 340), traces = [];
  let used = 0;
  for (const layer of figure.layers) {
    if (layer.type === "Rule") {
      addRule(layout, layer, place, figure);
      continue;
    }
    // As in the report, a band takes the first colour without using it up.
    const fixed = TONES[layer.tone] || (layer.type === "Band" && PALETTE[0]), turn = fixed ? 0 : used++;
    const pen = {colour: fixed || PALETTE[turn % PALETTE.length], symbol: SYMBOLS[turn % SYMBOLS.length]};
    traces.push(...tracesOf(layer, place, pen));
    if (typeof layer.y?.[0] === "string") layout.yaxis.type = "category";
    if (layer.type === "HeatMap") layout.plot_bgcolor = "#c9ced6";  // where there is no value
  }
  addEvents(layout, figure.events, place);
  const time = dated ? (figure.utc ? "date (UTC)" : "date") : figure.axis === "steps" ? "step" : `time (${figure.axis})`;
  layout.xaxis.title.text = literal(figure.x_label ?? time);
  layout.yaxis.title.text = literal(figure.y_label);
  layout.xaxis.type = dated ? "date" : figure.log_x ? "log" : "linear";
  if (figure.log_y) layout.yaxis.type = "log";
  for (const axis of [layout.xaxis, layout.yaxis].filter(axis => axis.type === "log")) {
    axis.tickformat = ",.6~g";  // or the tick at 20 would read 2
  }
  if (figure.y_range) layout.yaxis.range = figure.log_y ? figure.y_range.map(Math.log10) : figure.y_range;
  if (figure.square) layout.yaxis.scaleanchor = "x";
  const times = figure.layers.flatMap(layer => layer.x || layer.edges || []);
  return {traces, layout, times};
}

function timelineOf({events, maintenance, due}) {
  const lanes = new Map(), traces = [];
  const lane = name => lanes.get(name) ?? lanes.set(name, lanes.size).get(name);
  const gravity = event => Object.keys(SIGNS).indexOf(event[2]);
  for (const [start, last, severity, title, spec, open] of [...events].sort((a, b) => gravity(a) - gravity(b))) {
    const y = lane(`${severity}: <b>${literal(title)}</b> (${literal(spec)})`);
    traces.push({
      x: [start, last].map(dateOf), y: [y, y], mode: "lines+markers", line: {color: TONES[severity], width: 8},
      marker: {size: 12, symbol: ["square", open ? "triangle-right" : "square"], line: {width: 0}, opacity: 1},
      text: ["raised", open ? "still open" : "ended"], hovertemplate: "%{text}: %{x}<extra></extra>",
    });
  }
  // A date is in its lane's name too, since a distant one lies past the end of the axis.
  const dates = due.map(([time, text]) => [`maintain by ${literal(text)}`.replace("by now", "now"), [time], "diamond", "#20262e"]);
  for (const [name, times, symbol, color] of [["maintenance", maintenance, "star", "#1f5fa8"], ...dates]) {
    if (!times.length) continue;
    const y = lane(`<b>${name}</b>`);
    traces.push({x: times.map(dateOf), y: times.map(() => y), mode: "markers", marker: {symbol, color, size: 13}, hovertemplate: `${name}: %{x}<extra></extra>`});
  }
  const layout = {...baseLayout(70 + 38 * lanes.size), showlegend: false};
  layout.xaxis.type = "date";
  Object.assign(layout.yaxis, {
    tickvals: [...lanes.values()], ticktext: [...lanes.keys()], showticklabels: !NARROW, ticklabelstandoff: 8,
    range: [lanes.size - 0.5, NARROW ? -0.9 : -0.5], fixedrange: true,
  });
  if (NARROW) {
    layout.annotations = [...lanes].map(([text, y]) => ({text, y, x: 0, xref: "paper", xanchor: "left", yanchor: "bottom", yshift: 3, showarrow: false}));
  }
  return {traces, layout, times: [...events.flatMap(event => event.slice(0, 2)), ...maintenance, ...due.map(([time]) => time)]};
}

// Charts with the same kind of time open on the same span, and zoom together.
// A forecast may run far past `until`, the latest data, and must not squeeze the history.
function shareAxis(plots, dated, until) {
  const times = plots.flatMap(plot => plot.times).filter(Number.isFinite);
  const low = times.reduce((a, b) => Math.min(a, b), Infinity), last = times.reduce((a, b) => Math.max(a, b), -Infinity);
  const high = dated && until > low ? Math.min(last, until + AHEAD * (until - low)) : last;
  const margin = (high - low) / 60 || (dated ? 86400 : 1);
  const whole = [low - margin, high + margin].map(dated ? dateOf : x => x);
  let shown = whole;
  for (const plot of times.length ? plots : []) {
    plot.layout.xaxis.range = [...whole];
    plot.drawn = element => {
      if (shown !== whole) Plotly.relayout(element, {"xaxis.range": [...shown]});
      element.on("plotly_relayout", () => {
        const range = element.layout.xaxis.range;
        if (String(range) === String(shown)) return;
        shown = [...range];
        plots.filter(other => other !== plot && other.element.data).forEach(other => Plotly.relayout(other.element, {"xaxis.range": [...shown]}));
      });
    };
  }
}

function add(parent, tag, text) {
  const element = parent.appendChild(document.createElement(tag));
  if (text) element.textContent = text;
  return element;
}

addEventListener("DOMContentLoaded", async () => {
  const plots = [], timeline = document.getElementById("timeline");
  if (timeline) plots.push({...timelineOf(JSON.parse(timeline.dataset.timeline)), element: timeline, axis: "date"});
  for (const section of document.querySelectorAll(".figures")) {
    const spec = JSON.parse(section.dataset.spec), loaded = turbinedxFigures.find(entry => entry.spec === spec);
    if (!loaded && !section.previousElementSibling.matches(".banner")) add(section, "p", "The figures could not be loaded. Reload the page.");
    for (const figure of loaded?.figures ?? []) {
      const card = add(section, "figure"), caption = add(card, "figcaption", figure.title), plot = plotOf(figure);
      add(caption, "span", figure.caption);
      const element = add(card, "div");
      element.style.height = `${plot.layout.height}px`;
      plots.push({...plot, element, axis: figure.axis && (figure.axis === "date" ? "date" : `${figure.axis} ${spec}`)});
    }
  }
  for (const axis of new Set(plots.map(plot => plot.axis))) {
    if (axis) shareAxis(plots.filter(plot => plot.axis === axis), axis === "date", Number(document.querySelector("[data-until]")?.dataset.until));
  }
  for (const plot of plots) {
    await Plotly.newPlot(plot.element, plot.traces, plot.layout, CONFIG);
    plot.drawn?.(plot.element);
    await new Promise(resolve => setTimeout(resolve));  // so that the page answers while the rest is drawn
  }
  document.body.dataset.drawn = "all";
});
