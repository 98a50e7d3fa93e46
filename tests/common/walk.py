"""A seeded walk over the explorer's controls in a real browser."""

import random

import lab

#: The explorer that the kernel displayed last.
LATEST = "list(get_ipython().user_ns['Out'].values())[-1]"
#: What the browser shows of each control, by its label: a choice, a tick, or a field's number.
SHOWN = """() => Object.fromEntries([...document.querySelectorAll(
    ".widget-dropdown, .widget-checkbox, .wk-number")].filter(e => e.offsetParent).map(e => [
    e.querySelector("label").textContent.trim(),
    e.querySelector("select")?.value ?? e.querySelector("[type=checkbox]")?.checked
        ?? Number(e.querySelector("input").value.replace("≈", ""))]))"""


def held(page, explorer):
    """The kernel's value of each control that can be used, by its label, once it has solved."""
    values = "{c.description: c.value for c in e._form.inputs.values() if not c.disabled}"
    for _ in range(2):  # the browser has then had its chance to answer the kernel's changes
        found = lab.ask(page, f"(lambda e: (e.code, {values}))({explorer})")[1]
        page.wait_for_timeout(100)
    return found


def differences(page, explorer):
    """The controls in view whose value in the browser is not the kernel's."""
    kernel, browser = held(page, explorer), page.evaluate(SHOWN)
    return {
        label: (value, browser[label])
        for label, value in kernel.items()
        if label in browser and value != browser[label]
    }


def walk(page, explorer, moves, seed):
    """Change one control after another, as a user does. Yield what goes wrong."""
    rng = random.Random(seed)
    if not page.get_by_label("run until").is_visible():
        page.get_by_text("More controls").click()
    for move in range(moves):
        usable = held(page, explorer)
        label = rng.choice(sorted(usable))
        wanted = _change(page, label, usable[label], rng)
        if found := differences(page, explorer):
            yield move, label, found
        now = held(page, explorer)
        if wanted is not None and now.get(label, wanted) != wanted:
            yield move, label, f"is {now[label]!r} after choosing {wanted!r}"
        if lab.ask(page, f"{explorer}.run is None"):
            yield move, label, lab.ask(page, f"{explorer}.controls['status'].value")


def _change(page, label, value, rng):
    """Return the value chosen, if the control is a list or a checkbox."""
    if isinstance(value, bool):
        page.get_by_label(label, exact=True).set_checked(not value)
        return not value
    if isinstance(value, str):
        menu = page.get_by_label(label, exact=True)
        entries = menu.locator("option").evaluate_all("all => all.map(entry => entry.value)")
        chosen = rng.choice([entry for entry in entries if entry != value])
        menu.select_option(chosen)
        return chosen
    lab.handle(page, label).press(rng.choice(["ArrowLeft", "ArrowRight"]))
    return None
