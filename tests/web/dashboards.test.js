import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, readdirSync, writeFileSync } from "node:fs";
import { test } from "node:test";

const OPTIONS = { stat: "Stat", table: "Table", timeseries: "TimeSeries" };
const SCRATCH = "node_modules/.cache/dashboards";

// JSON has an enum's value where TypeScript wants its member. A data source adds fields of its
// own to queries, which the schema leaves open.
const PRELUDE = `
import type * as Schema from "@grafana/schema";
${Object.entries(OPTIONS)
  .map(([type, name]) => `import type * as ${name} from "@grafana/schema/dist/esm/raw/composable/${type}/panelcfg/x/${name}PanelCfg_types.gen";`)
  .join("\n")}
type Json<T> = T extends string ? \`\${T}\` : T extends object ? { [K in keyof T]: Json<T[K]> } : T;
type Annotation = Json<Schema.AnnotationQuery> & { expr: string; titleFormat: string; step: string };
type Variable = Json<Schema.VariableModel> & { definition?: string };
type Board = Omit<Json<Schema.Dashboard>, "annotations" | "templating"> & { annotations: { list: Annotation[] }; templating: { list: Variable[] } };
`;

function typeErrors(name, board) {
  const typed = (type, value, index) => `export const part${index}: ${type} = ${JSON.stringify(value, null, 1)};`;
  const parts = [
    ["Board", board],
    ...board.panels.flatMap(({ type, options, fieldConfig }) => [
      [`Json<Schema.Panel>`, { type, fieldConfig }],
      [`Json<${OPTIONS[type]}.Options>`, options],
      ...(fieldConfig.defaults.custom ? [[`Json<${OPTIONS[type]}.FieldConfig>`, fieldConfig.defaults.custom]] : []),
    ]),
  ];
  mkdirSync(SCRATCH, { recursive: true });
  writeFileSync(`${SCRATCH}/${name}.ts`, PRELUDE + parts.map(([type, value], index) => typed(type, value, index)).join("\n"));
  const flags = "--ignoreConfig --noEmit --strict --skipLibCheck --module esnext --moduleResolution bundler".split(" ");
  const { status, stdout } = spawnSync("node_modules/.bin/tsc", [...flags, `${SCRATCH}/${name}.ts`], { encoding: "utf8" });
  return status === 0 ? "" : `tsc failed: ${stdout}`;
}

const read = (file) => JSON.parse(readFileSync(`../../dashboards/${file}`, "utf8"));

for (const file of readdirSync("../../dashboards")) {
  test(`${file} fits Grafana's schema, and every panel is a core one with a unit and a description`, () => {
    const board = read(file);
    assert.deepEqual(board.templating.list.map((variable) => variable.name), ["datasource", "pool", "region"]);
    for (const panel of board.panels) {
      assert.ok(OPTIONS[panel.type] && panel.description && panel.fieldConfig.defaults.unit, panel.title);
    }
    assert.equal(typeErrors(file, board), "");
  });
}

// Unless a panel says otherwise, Grafana assumes 15 s scrapes, and takes a rate over a single minute.
test("every rate has enough samples with Prometheus's default of a scrape a minute", () => {
  const panels = readdirSync("../../dashboards").flatMap((file) => read(file).panels);
  const rates = panels.filter(({ targets }) => targets.some(({ expr }) => expr.includes("$__rate_interval")));
  assert.deepEqual(new Set(rates.map(({ interval }) => interval)), new Set(["1m"]));
});

test("the type check can fail", () => {
  const board = read("overview.json");
  board.panels[0].options.colorMode = "purple";
  assert.match(typeErrors("broken", board), /purple/);
});
