// Draws a dashboard with Grafana's own components and no server. It runs in the browser, once
// esbuild has bundled it.

import {
  FieldConfigOptionsRegistry, FieldType, ThemeContext, applyFieldOverrides, createDataFrame, createTheme, dateTime, fieldMatchers,
  formattedValueToString, getFieldDisplayName, standardTransformers, standardTransformersRegistry, transformDataFrame,
} from "@grafana/data";
import { BigValue, GlobalStyles, PanelChrome, TimeSeries } from "@grafana/ui";
import { createElement as element } from "react";
import { createRoot } from "react-dom/client";
import "uplot/dist/uPlot.min.css";

/** Grafana's grid, in pixels. */
const [COLUMN, ROW, GAP] = [56, 36, 8];
/** An override that names any other property is a fault, since Grafana would ignore it. */
const PROPERTIES = [
  ...["unit", "min", "max", "decimals", "noValue", "color", "thresholds", "mappings", "links"],
  ...["drawStyle", "lineWidth", "lineStyle", "lineInterpolation", "fillOpacity", "fillBelowTo", "showPoints", "spanNulls"]
    .concat(["hideFrom", "scaleDistribution", "axisLabel", "axisSoftMin", "axisSoftMax", "thresholdsStyle", "cellOptions"])
    .map((name) => `custom.${name}`),
];

const theme = createTheme({ colors: { mode: "dark" } });
const fieldConfigRegistry = new FieldConfigOptionsRegistry(() =>
  PROPERTIES.map((id) => ({
    id,
    name: id,
    path: id.replace("custom.", ""),
    isCustom: id.startsWith("custom."),
    process: (value) => value,
    shouldApply: (field) => field.type !== FieldType.time,
  })),
);
standardTransformersRegistry.setInit(() =>
  [...new Set(Object.values(standardTransformers))].map((transformation) => ({ id: transformation.id, name: transformation.id, transformation })),
);

/** One frame for each series, named as Grafana's Prometheus source names it. */
function seriesFrames({ legendFormat }, result, step) {
  return result.map(({ metric, value, values = [value] }) => {
    const displayNameFromDS = legendFormat.replace(/{{(\w+)}}/g, (_, label) => metric[label]);
    const fields = [
      { name: "Time", type: FieldType.time, config: { interval: step * 1000 }, values: values.map(([time]) => time * 1000) },
      { name: "Value", type: FieldType.number, config: { displayNameFromDS }, labels: metric, values: values.map(([, text]) => Number(text)) },
    ];
    return createDataFrame({ fields });
  });
}

/** One frame for the query, with a column for each label. */
function tableFrames({ refId }, result) {
  const column = (name, type, read) => ({ name, type, values: result.map(read) });
  const fields = [
    column("Time", FieldType.time, ({ value }) => value[0] * 1000),
    ...Object.keys(result[0]?.metric ?? {}).map((label) => column(label, FieldType.string, ({ metric }) => metric[label])),
    column(`Value #${refId}`, FieldType.number, ({ value }) => Number(value[1])),
  ];
  return result.length ? [createDataFrame({ refId, fields })] : [];
}

async function frames({ targets, transformations = [], fieldConfig }, results, step) {
  const raw = targets.flatMap((target, index) => (target.format === "table" ? tableFrames : seriesFrames)(target, results[index], step));
  const data = await new Promise((next, error) => transformDataFrame(transformations, raw).subscribe({ next, error }));
  return applyFieldOverrides({ data, fieldConfig, fieldConfigRegistry, theme, timeZone: "utc", replaceVariables: (text) => text });
}

/** The overrides that do nothing: they match no field, set what does not exist, or fill down to no series. */
function idleOverrides({ fieldConfig }, data) {
  const matches = ({ id, options }) => data.some((frame) => frame.fields.some((field) => fieldMatchers.get(id).get(options)(field, frame, data)));
  const works = ({ id, value }) => PROPERTIES.includes(id) && (id !== "custom.fillBelowTo" || matches({ id: "byName", options: value }));
  return fieldConfig.overrides.filter(({ matcher, properties }) => !matches(matcher) || !properties.every(works)).map(({ matcher }) => matcher.options);
}

const DRAWINGS = {
  timeseries({ options }, data, size, { from, to }) {
    const [start, end] = [dateTime(from * 1000), dateTime(to * 1000)];
    const timeRange = { from: start, to: end, raw: { from: start, to: end } };
    return element(TimeSeries, { ...size, frames: data, timeRange, timeZone: "utc", legend: options.legend, options, structureRev: 1 });
  },
  stat(_, [{ fields: [, field] }], size) {
    return element(BigValue, { ...size, theme, value: field.display(field.values.at(-1)), colorMode: "value", graphMode: "none", textMode: "value" });
  },
  // Grafana's own table needs its server's settings. This one shows the same columns, texts and colours.
  table(_, [frame]) {
    const cell = (tag, key, text, color) => element(tag, { key, style: { padding: "4px 12px", color } }, text);
    const reading = (field, row) => {
      const shown = field.display(field.values[row]);
      return cell("td", field.name, formattedValueToString(shown), field.config.custom?.cellOptions && shown.color);
    };
    const rows = [
      frame.fields.map((field) => cell("th", field.name, getFieldDisplayName(field, frame))),
      ...Array.from({ length: frame.length }, (_, row) => frame.fields.map((field) => reading(field, row))),
    ];
    return element("table", {}, element("tbody", {}, rows.map((cells, key) => element("tr", { key }, cells))));
  },
};

function framed(panel, data, range) {
  const { x, y, w, h } = panel.gridPos;
  const content = (width, height) =>
    data.length ? DRAWINGS[panel.type](panel, data, { width, height }, range) : (panel.fieldConfig.defaults.noValue ?? "No data");
  return element(
    "div",
    { key: panel.id, id: `panel-${panel.id}`, style: { position: "absolute", left: x * COLUMN + GAP, top: y * ROW + GAP } },
    element(PanelChrome, { title: panel.title, width: w * COLUMN - GAP, height: h * ROW - GAP }, content),
  );
}

/** `results` holds Prometheus's answer to each query of each panel. Gives each panel's idle overrides. */
window.drawDashboard = async (panels, results, range) => {
  const data = await Promise.all(panels.map((panel, index) => frames(panel, results[index], range.step)));
  const height = Math.max(...panels.map(({ gridPos }) => gridPos.y + gridPos.h)) * ROW + GAP;
  const grid = element("div", { style: { height } }, panels.map((panel, index) => framed(panel, data[index], range)));
  createRoot(document.getElementById("root")).render(element(ThemeContext.Provider, { value: theme }, element(GlobalStyles), grid));
  return panels.map((panel, index) => idleOverrides(panel, data[index]));
};
