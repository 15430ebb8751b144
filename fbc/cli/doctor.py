"""`fbc doctor`."""

from collections import Counter

import typer

from fbc.cli import options
from fbc.cli.output import print_json
from fbc.text import printable


def command(ini: options.Ini, as_json: options.Json = False, role: options.Role = None) -> None:
    """Try what each station needs, and say what to change. Safe beside a running service.

    Run it under the account that the service uses.

    Example: fbc doctor plant/fbc.ini
    """
    import logging
    from dataclasses import asdict

    from fbc.service.config import load_config
    from fbc.service.doctor import diagnose

    logging.disable()  # The findings say it all.
    results = []
    for name, findings in diagnose(load_config(ini, role)):
        results += [{"station": name, **asdict(finding)} for finding in findings]
        if not as_json:
            print(printable(f"[{name}]"))
            for finding in findings:
                text = ": ".join(filter(None, (finding.check, finding.message)))
                level = "ok" if finding.level == "ok" else finding.level.upper()
                print(f"  {level:<8}{printable(text, 2000)}", flush=True)
                if finding.mend:
                    print(f"{'':10}{printable(finding.mend, 2000)}")
    levels = Counter(result["level"] for result in results)
    if as_json:
        print_json({"findings": results})
    else:
        print(f"\nErrors: {levels['error']}. Warnings: {levels['warning']}. Passed: {levels['ok']}.")
    if levels["error"]:
        raise typer.Exit(1)
