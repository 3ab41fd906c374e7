"""The commands that an operator is told to run about a month."""

from dataclasses import dataclass

from ngc_engine.environment import command_line, expanded
from ngc_engine.store.ledger import Problem


@dataclass(frozen=True)
class Remedies:
    source: str
    config: str | None = None
    out: str | None = None

    def command(self, *options: str) -> str:
        words = ["ngcflow", "update", self.source, *options]
        for flag, path in (("--config", self.config), ("--out", self.out)):
            words += [flag, str(expanded(path).absolute())] if path else []
        return command_line(*words)

    def accept(self, vintage: str) -> str:
        return self.command("--accept", "--vintage", vintage)

    def commands(self, vintage: str, problem: Problem) -> dict[str, str]:
        commands = {"accept": self.accept(vintage)} if problem.state == "held" else {}
        commands["retry"] = self.command("--vintage", vintage)
        if not problem.dismissed:
            commands["dismiss"] = self.command("--dismiss", "--vintage", vintage)
        return commands

    def explained(self, vintage: str, problem: Problem) -> str:
        leads = {
            "accept": "If the release is right, run",
            "retry": "To try it now",
            "dismiss": "To do without it",
        }
        lines = [f"Vintage {vintage}: {problem.summary}. {problem.reason}".strip()]
        lines += [f"{leads[aim]}: {text}" for aim, text in self.commands(vintage, problem).items()]
        return "\n".join(lines)
