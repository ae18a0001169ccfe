"""Small trees with every kind of gate, whose inputs are shared freely."""

_GATES = ("or", "and", "atleast", "spare", "spare", "spare", "pand", "por")


def random_tree(rng, most_parts=6):
    """Its nodes by name. The last gate is Top."""

    def some(names, count):
        return rng.choice(names, min(count, len(names)), replace=False).tolist()

    parts = [f"P{k}" for k in range(rng.integers(3, most_parts + 1))]
    nodes = {
        name: {"rate": float(rng.choice([0.3, 0.3, 0.7, 1.2])), "dormancy": dormancy}
        for name, dormancy in zip(parts, rng.choice([0, 0.4, 1], len(parts)).tolist(), strict=True)
    }
    unused, primaries = list(parts), []
    for name in [*(f"G{k}" for k in range(rng.integers(1, 5))), "Top"]:
        inputs = some(unused, 3 if name == "Top" else int(rng.integers(1, 3)))
        inputs += some(
            [n for n in nodes if n not in inputs], int(not inputs[1:] or rng.random() < 0.3)
        )
        gate = str(rng.choice(_GATES))
        if gate == "spare" and inputs[0] in primaries:
            gate = "and"
        if gate == "spare":
            spares = [
                n for g in nodes.values() if g.get("gate") == "spare" for n in g["inputs"][1:]
            ]
            inputs += some([n for n in spares if n not in inputs], int(rng.integers(2)))
            primaries.append(inputs[0])
        nodes[name] = {"gate": gate, "inputs": inputs} | ({"k": 2} if gate == "atleast" else {})
        unused = [n for n in unused if n not in inputs] + [name]
    events = list(nodes)[:-1]
    for trigger in some(events, int(rng.choice([0, 0, 1, 1, 2]))):
        nodes[trigger]["triggers"] = some([p for p in parts if p != trigger], rng.integers(1, 4))
    if rng.random() < 0.3:
        nodes["Rule"] = {"gate": str(rng.choice(["seq", "mutex"])), "inputs": some(events, 2)}
    elif rng.random() < 0.3:
        for name in some(parts, 2):
            kept = {key: value for key, value in nodes[name].items() if key == "triggers"}
            nodes[name] = {"p": 0.3, "at_start": True, **kept}
    return nodes


def as_galileo(nodes, top="Top"):
    """Its statements, each a list of words."""
    statements = [["toplevel", f'"{top}"']]
    for name, node in nodes.items():
        if "gate" in node:
            kind = {"atleast": f"vot{node.get('k')}", "spare": "wsp"}.get(
                node["gate"], node["gate"]
            )
            statements.append([f'"{name}"', kind, *(f'"{source}"' for source in node["inputs"])])
        elif "p" in node:
            statements.append([f'"{name}"', f"prob={node['p']}"])
        else:
            statements.append([f'"{name}"', f"lambda={node['rate']}", f"dorm={node['dormancy']}"])
        if parts := [f'"{part}"' for part in node.get("triggers", ())]:
            statements.append([f'"{name}_fdep"', "fdep", f'"{name}"', *parts])
    return statements
