// The data, and small helpers. Text from the trace only ever becomes text nodes and attribute values, never markup.
const report = JSON.parse(document.getElementById('data').textContent);
const byId = id => document.getElementById(id);

// `kind` is a tag and its classes, as in "p.remark". Children that are null or false are left out.
function element(kind, attributes = {}, ...children) {
  const [tag, ...classes] = kind.split('.');
  const node = document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter(child => child !== null && child !== false));
  return node;
}

const withCode = text => text.split('`').map((part, index) => (index % 2 ? element('code', {}, part) : part));
const number = value => value.toLocaleString('en-US');
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? '' : noun.endsWith('sh') ? 'es' : 's'}`;
const clamp = (value, least, most) => Math.max(least, Math.min(value, most));

// Byte intervals are half-open pairs.
const holds = ([begin, end], offset) => begin <= offset && offset < end;
const anyHolds = (intervals, offset) => (intervals ?? []).some(interval => holds(interval, offset));
const intervalText = ([begin, end]) => `${begin}..${end}`;

// Neighbouring pushes get distant hues. None is red, which is kept for faults.
const hueOf = index => [215, 150, 42, 280, 185, 88, 318, 248][index % 8];

function leftOut(list, noun) {
  const missing = list.total - list.items.length;
  return missing ? `Left out to keep this page small: ${counted(missing, noun)}. The JSON report has all.` : '';
}

function legend(entries) {
  return element('div.legend', {}, entries.map(([kind, text]) => element('span', {}, element(`i.${kind}`), text)));
}
