// The names of a step's Gaussian draws, in the order in which the models take them.

const WITH_A_VARIANCE = ["heston", "local_stochastic_volatility"];

/** They are only numbered if the request does not account for them all. */
export function factorNames({ model, underlyings }, factors) {
  const type = model?.type ?? model;
  const assets = [model?.spot ?? underlyings].flat().length;
  const each = (name) => Array.from({ length: assets }, (_, at) => (assets > 1 ? `${name} ${at + 1}` : name));
  const names = [
    ...(model?.short_rate ? ["rate within a step", "rate"] : []),
    ...(model?.jumps ? each("jumps") : []),
    ...(WITH_A_VARIANCE.includes(type) ? each("variance") : []),
    ...(type === "variance_gamma" ? ["clock"] : []),
    ...each(assets > 1 ? "asset" : "price"),
  ];
  return names.length === factors ? names : Array.from({ length: factors }, (_, at) => `draw ${at + 1}`);
}
