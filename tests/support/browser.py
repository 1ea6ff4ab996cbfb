"""Helpers for tests that drive the console in a browser."""

from axe_playwright_python.sync_playwright import Axe


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).first.click()


def accessibility_faults(page):
    """What axe-core finds serious or critical on the page as it is now."""
    violations = Axe().run(page, options={"resultTypes": ["violations"], "iframes": False}).response["violations"]
    return [
        f"{violation['id']}: {node['html'][:200]}"
        for violation in violations
        if violation["impact"] in ("serious", "critical")
        for node in violation["nodes"]
    ]


def chart_of(page, series, expression):
    """Evaluate JavaScript on `plot`, the first chart on the page whose first series has this label."""
    found = f"plots.find(plot => plot.root.isConnected && plot.series[1].label == {series!r})"
    return page.evaluate(f"(plot => plot && {expression})({found})")


def drawn(page, series="Reading"):
    return chart_of(page, series, "plot.data[1].filter(value => value != null)") or []
