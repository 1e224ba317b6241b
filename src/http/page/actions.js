// What an operator can do from the page. Each action is confirmed in a dialog, and is done once
// however often that is submitted. The standalone file is made without this script.

import { ApiError, ask } from "./data.js";
import { html } from "./dom.js";
import { title } from "./format.js";

/** @import { Brake, Change, Overview, Place, Silence, Status, Suspicion, Todo } from "./data.js" */

/**
 * @typedef {object} Proposal
 * @property {string} pool
 * @property {string} question
 * @property {Record<string, string | number | undefined>} action What is sent, beside the fields.
 * @property {() => HTMLElement[]} [fields]
 */

/** @param {string} label @param {string} name @param {Record<string, string>} attributes */
function textField(label, name, attributes = {}) {
  // A browser's spelling checker and its memory of forms must not learn a unit's name.
  return html("label", {}, label, html("input", { name, autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes }));
}

/** @param {string} label @param {string} name @param {string[][]} options Each one's value and text. @param {Record<string, string>} attributes */
function choiceField(label, name, options, attributes = {}) {
  return html("label", {}, label, html("select", { name, ...attributes }, ...options.map(([value, text = value]) => html("option", { value }, text))));
}

/** @param {HTMLFormElement} form */
function filledIn(form) {
  const entries = [...new FormData(form)].map(([name, value]) => [name, String(value).trim()]).filter(([, value]) => value);
  return Object.fromEntries(entries.map(([name, value]) => [name, name === "reserve" ? value === "true" : value]));
}

/** @param {string} label @param {Proposal} proposal */
function propose(label, { pool, question, action, fields = () => [] }) {
  const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const [confirm, cancel] = [html("button", {}, label), html("button", { type: "button", class: "quiet" }, "Cancel")];
  const refusal = html("p", { class: "critical", role: "alert" });
  const form = html("form", {}, html("h2", { id: "question" }, question), ...fields(), refusal, html("div", { class: "offers" }, cancel, confirm));
  const dialog = html("dialog", { class: "card", "aria-labelledby": "question" }, form);
  cancel.addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.remove());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    refusal.replaceChildren();
    try {
      await ask("actions", {}, { key, pool, action: { ...action, ...filledIn(form) } });
      dialog.close();
    } catch (error) {
      const isRefused = error instanceof ApiError && error.status >= 400 && error.status < 500;
      const cause = error instanceof Error ? error.message : String(error);
      refusal.append(isRefused ? `Nothing was done: ${cause}.` : `It may not have been done, and is safe to try again: ${cause}.`);
      confirm.disabled = false;
    }
    dispatchEvent(new Event("acted"));
  });
  document.body.append(dialog);
  dialog.showModal();
}

/** A button for a proposal. It carries what it would send, so that a redraw tells it from one that only reads the same. @param {string} label @param {Proposal} proposal */
function offer(label, proposal) {
  const button = html("button", { type: "button", class: "quiet", "data-action": JSON.stringify([proposal.pool, proposal.action]) }, label);
  button.addEventListener("click", () => propose(label, proposal));
  return button;
}

/** @param {string} pool @param {string} unit @param {string | undefined} site */
function releaseOffer(pool, unit, site) {
  return offer("Release", {
    pool,
    question: `Have you put ${unit} before readers${site ? ` of ${site}` : ""}? Probers are then told of it.`,
    action: { type: "release", unit, site },
    fields: () => (site ? [] : [textField("The site that it serves, if any", "site")]),
  });
}

/** @param {Todo} todo @param {boolean} holdsSpares */
function mintOffer({ action, pool, unit, site }, holdsSpares) {
  // Probers are told of a unit that serves, so a spare must not become one by default.
  const uses = [...(holdsSpares ? [["", "Choose…"]] : []), ["false", "Before readers"], ["true", "Held back as a spare"]];
  return offer(action === "replace" ? "Record replacement" : "Record mint", {
    pool,
    question: action === "replace" ? `What has replaced ${unit}?` : `What have you minted for ${site ?? pool}?`,
    action: { type: "mint", replaces: unit, site },
    fields: () => [textField("New name", "unit", { required: "" }), textField("Provider, if any", "provider"), choiceField("Where it is", "reserve", uses, { required: "" })],
  });
}

/** An item that is about a unit has buttons only while that is named. @param {Todo} todo @param {Status[]} pools */
export function forTodo(todo, pools) {
  const { action, pool, unit, site, regions } = todo;
  const holdsSpares = pools.some((status) => status.pool === pool && status.spares + status.reserves > 0);
  if (action === "mint") return [mintOffer(todo, holdsSpares)];
  if (!unit) return [];
  if (action === "release") return [releaseOffer(pool, unit, site)];
  const recovery = offer("Not blocked", {
    pool,
    question: `Does ${unit} work? It then counts as live again.`,
    action: { type: "recover", unit, region: regions.length === 1 ? regions[0] : undefined },
    fields: () => (regions.length > 1 ? [choiceField("Where", "region", [...regions.map((region) => [region]), ["", "Everywhere"]])] : []),
  });
  return [mintOffer(todo, holdsSpares), recovery];
}

/** @param {Suspicion} suspicion */
export function forSuspicion({ pool, region, unit }) {
  if (!unit) return [];
  const where = region === "all" ? "" : ` in ${region}`;
  return [
    offer("Confirm block", { pool, question: `Is ${unit} blocked${where}? It then counts as burned.`, action: { type: "burn", unit, region } }),
    offer("Dismiss", { pool, question: `Does ${unit} work${where}? It is then no longer suspected.`, action: { type: "dismiss", unit, region } }),
  ];
}

/** @param {Brake} brake */
export function forBrake({ pool, brake }) {
  return brake === "quota_used_up" ? [] : [offer("Resume rotation", { pool, question: `Let names be made for ${pool} again?`, action: { type: "resume" } })];
}

/** @param {Change} change @param {Place} place @param {string} words What the timeline says of it. */
export function forChange({ kind, event }, { pool }, words) {
  if (!event || kind === "action") return [];
  return [offer("Undo", { pool, question: `Take back “${words}”? Every figure is then as if it had never been reported.`, action: { type: "undo", event } })];
}

/** @param {string} unit @param {Place} place */
export function forSpare(unit, { pool }) {
  return [releaseOffer(pool, unit, undefined)];
}

/** @param {Silence} silence @param {Place} place */
export function forSilence({ id, pool: own }, { pool }) {
  return [offer("End silence", { pool, question: `Let receivers hear of these alerts again${own ? "" : ", in every pool"}?`, action: { type: "unsilence", id } })];
}

/** @param {Status} status @param {Overview} overview */
export function forPool(status, { brakes }) {
  const { pool, region, alert_details: alerts } = status;
  const firing = [...new Set(alerts.map(({ name }) => name))];
  const isPaused = brakes.some((held) => held.pool === pool && held.brake === "paused");
  const block = offer("Report a block", {
    pool,
    question: `Which unit of ${title(status)} is blocked?`,
    action: { type: "burn", region },
    fields: () => [textField("Its name", "unit", { required: "" })],
  });
  const silence = offer("Silence", {
    pool,
    question: `Keep the alerts of ${title(status)} from receivers?`,
    action: { type: "silence", region },
    fields: () => [
      choiceField("Which", "alert", [...firing.map((name) => [name]), ["", "Every alert, and each block"]]),
      choiceField("For how long", "duration", ["2 hours", "12 hours", "2 days", "7 days"].map((length) => [length])),
      textField("Why, if you wish to say", "comment"),
    ],
  });
  // Which alerts are firing is part of what the dialog offers.
  silence.dataset.firing = firing.join();
  const pause = offer("Pause rotation", { pool, question: `Let no runner make or release names for ${pool} until you resume?`, action: { type: "pause" } });
  return isPaused ? [block, silence] : [block, silence, pause];
}
