"""What an import has to say about how it has read a sheet."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    """`all` are stored with the run. `warnings` are those of them that the user must not miss."""

    all: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, *texts: str) -> None:
        self.all.extend(texts)

    def warn(self, text: str) -> None:
        self.all.append(text)
        self.warnings.append(text)

    def copy(self) -> "Notes":
        return Notes(list(self.all), list(self.warnings))
