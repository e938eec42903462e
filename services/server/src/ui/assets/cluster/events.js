// Tells what happened to a cluster from the difference between two scenes.

const among = (nodes, node) => nodes.find((other) => other.id === node.id);

/** The nodes that are gone and whose zones nobody has taken yet. The steward may need a moment for that. */
export function withoutHeirs(gone, nodes) {
  const hasHeir = (node) => nodes.some((other) => overlap(node.zones, other.zones));
  return gone.filter((node) => node.zones.length && !among(nodes, node) && !hasHeir(node));
}

/** Sentences, in the order of cause and effect. `departed` were without heirs in the scene before. */
export function eventsBetween(before, after, departed) {
  const events = [];
  for (const node of after) {
    const earlier = among(before, node);
    if (!earlier) events.push(`${node.name} joined`);
    else if (node.isLeaving && !earlier.isLeaving) events.push(`${node.name} is leaving`);
  }
  for (const node of before.filter((node) => !among(after, node))) {
    // One that leaves in good order has given its zones away first.
    events.push(`${node.name} ${node.isLeaving ? "left" : "is gone"}`);
  }
  const steward = after.find((node) => node.isSteward);
  if (steward && !(among(before, steward) || {}).isSteward) events.push(`${steward.name} is now the steward`);

  const givers = [...before, ...departed];
  for (const taker of after) {
    const isNew = !(among(before, taker) || { zones: [] }).zones.length;
    for (const giver of givers.filter((node) => node.id !== taker.id && overlap(node.zones, taker.zones))) {
      const remains = among(after, giver);
      if (!remains || !remains.zones.length) events.push(`${taker.name} took over from ${giver.name}`);
      else if (isNew) events.push(`${giver.name} split its zone with ${taker.name}`);
      else events.push(`${taker.name} took ground from ${giver.name}`);
    }
  }
  return events;
}

function overlap(some, others) {
  return some.some((a) => others.some((b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3]));
}
