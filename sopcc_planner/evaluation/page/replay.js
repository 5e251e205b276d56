// Replays a mission on the map. Names reach the page only as text, never as markup.
'use strict';

const STEP_MILLISECONDS = 350;

const { budget, replays } = JSON.parse(document.getElementById('data').textContent);
const [choice, play, slider, state] = ['mission', 'play', 'step', 'state'].map((id) => document.getElementById(id));
const trail = addToMap('polyline', 'trail');
const robot = addToMap('circle', 'robot');
let timer = null;

function addToMap(tag, id) {
  const map = document.querySelector('#map svg');
  const element = map.appendChild(document.createElementNS(map.namespaceURI, tag));
  element.id = id;
  return element;
}

function rounded(value) {
  return Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(4));
}

function show() {
  const { steps } = replays[choice.selectedIndex];
  const driven = slider.valueAsNumber;
  const { vertex, place, spent, reward, round, resources, failed } = steps[driven];
  const trodden = steps.slice(0, driven + 1).filter((step) => step.round === round);
  trail.setAttribute('points', trodden.map((step) => step.place).join(' '));
  robot.setAttribute('cx', place[0]);
  robot.setAttribute('cy', place[1]);
  const over = failed ?? spent > budget * (1 + 1e-9);
  state.classList.toggle('over', over);
  state.textContent =
    `Leg ${driven} of ${steps.length - 1}${round ? `, round ${round}` : ''}, at ${vertex}: collected ${rounded(reward)}, ` +
    (resources ?? `spent ${rounded(spent)} of ${rounded(budget)}${over ? ', over the budget' : ''}`);
}

function pause() {
  clearInterval(timer);
  timer = null;
  play.textContent = 'Play';
}

function advance() {
  slider.stepUp();
  show();
  if (slider.value === slider.max) pause();
}

function start() {
  if (slider.value === slider.max) slider.value = 0;
  show();
  timer = setInterval(advance, STEP_MILLISECONDS);
  play.textContent = 'Pause';
}

function choose() {
  pause();
  slider.max = replays[choice.selectedIndex].steps.length - 1;
  slider.value = 0;
  show();
}

robot.setAttribute('r', 7);
choice.append(...replays.map(({ label }) => new Option(label)));
choice.addEventListener('change', choose);
slider.addEventListener('input', () => { pause(); show(); });
play.addEventListener('click', () => (timer === null ? start() : pause()));
choose();
