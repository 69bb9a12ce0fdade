"""The model's own files, for a worker that cannot see them, and the model fitted to a worker."""

import hashlib
import os
import sys
import sysconfig
from dataclasses import dataclass, replace
from pathlib import Path

from orchestrator.config.loading import Setup
from orchestrator.models.building import AnyModel
from orchestrator.models.command.model import CommandModel
from orchestrator.models.command.numbers import DIGITS
from orchestrator.models.command.templates import Template
from orchestrator.models.fingerprint import files_under, sources, with_imports
from orchestrator.models.python.model import FunctionModel

MAX_BYTES = 100_000_000


@dataclass(frozen=True)
class Entry:
    """A file as the driver saw it."""

    path: Path
    size: int
    mode: int
    digest: str | None = None  # unless the files are too large to send

    def is_here(self) -> bool:
        try:
            return self.path.stat().st_size == self.size and (
                self.digest is None or self.digest == _digest(self.path.read_bytes())
            )
        except OSError:
            return False


def pack(setup: Setup, model: AnyModel) -> tuple[list[Entry], list[bytes] | None]:
    """The files that the runs need, and their contents if they are small enough to send."""
    entries = [Entry(path, (s := path.stat()).st_size, s.st_mode) for path in _needed(setup, model)]
    if sum(entry.size for entry in entries) > MAX_BYTES:
        return entries, None
    contents = [entry.path.read_bytes() for entry in entries]
    pairs = zip(entries, contents, strict=True)
    return [replace(entry, digest=_digest(content)) for entry, content in pairs], contents


def unpack(entries: list[Entry], contents: list[bytes], root: Path) -> None:
    for entry, content in zip(entries, contents, strict=True):
        target = moved(entry.path, root)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
        target.chmod(entry.mode & 0o777)


def moved(path: Path, root: Path | None) -> Path:
    """The copies under `root` keep their whole paths, so that ../common/x is still found."""
    return root.joinpath(*Path(os.path.normpath(path)).parts[1:]) if root else path


def without_libraries(model: AnyModel) -> AnyModel:
    """Another Python must use its own packages, not those on the driver's path."""
    if isinstance(model, CommandModel):
        return model
    own = [folder for folder in model.recipe.search_path if not _is_library(Path(folder))]
    return replace(model, recipe=replace(model.recipe, search_path=own))


def settled(model: AnyModel, folder: Path, root: Path | None) -> AnyModel:
    """The model as it runs on this worker, from the copies under `root` if there are any."""
    home = moved(folder, root)
    if isinstance(model, CommandModel):
        for path in [folder, *model.files] if root else []:
            if not moved(path, root).exists():  # a folder with nothing to send
                moved(path, root).mkdir(parents=True)
        return replace(model, folder=home, files=[moved(path, root) for path in model.files])
    recipe = model.recipe
    if root:
        copies = [str(moved(Path(folder), root)) for folder in recipe.search_path]
        file = recipe.file and str(moved(Path(recipe.file), root))
        recipe = replace(recipe, search_path=[*copies, *recipe.search_path], file=file)
    values = {"config_dir": str(home), "python": sys.executable}
    env = {name: Template(text, DIGITS).render(values) for name, text in model.spec.env.items()}
    return replace(model, recipe=recipe, env=env)


def _needed(setup: Setup, model: AnyModel) -> list[Path]:
    code = [Path(os.path.normpath(path)) for path in sources(setup, model)]
    listed: list[Path] = []
    travelling = None
    if isinstance(model, FunctionModel):
        travelling = Path(model.recipe.file) if model.recipe.file else None
        code += _module_of(setup.config.model and setup.config.model.function)
        code = [path for path in code if not _is_library(path)]
    else:
        # A program elsewhere, or on the PATH, belongs to the node.
        code = [path for path in code if _is_named_from(path, setup.folder, model)]
        listed = [path for each in model.files for path in files_under(each)]
    modules = [path for source in code for path in with_imports(source, setup.folder)]
    packages = [path for module in modules for path in _packages_of(module)]
    return [path for path in sorted({*modules, *packages, *listed}) if path != travelling]


def _is_named_from(path: Path, folder: Path, model: CommandModel) -> bool:
    relative = os.path.relpath(path, folder)
    return not relative.startswith("..") or relative in str(model.spec.command)


def _module_of(function: object) -> list[Path]:
    """A callable from a module travels as its name; one from the script itself travels whole."""
    name = getattr(getattr(function, "func", function), "__module__", "__main__")
    file = name != "__main__" and getattr(sys.modules.get(name), "__file__", None)
    return [Path(file).absolute()] if file and os.path.isfile(file) else []


def _packages_of(module: Path) -> list[Path]:
    found: list[Path] = []
    for parent in module.parents if module.suffix == ".py" else ():
        if not (parent / "__init__.py").is_file():
            break
        found += with_imports(parent / "__init__.py")
    return found


def _is_library(path: Path) -> bool:
    standard = Path(sysconfig.get_path("stdlib"))
    is_installed = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(is_installed) or path.is_relative_to(standard) or path.parent == standard.parent


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
