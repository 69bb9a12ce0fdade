"""Copies of the model's files for a worker that cannot see them. Dask uploads only modules."""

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
class File:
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


def read(setup: Setup, model: AnyModel) -> tuple[list[File], list[bytes] | None]:
    """The files that the runs need, and their contents if they are small enough to send."""
    files = [File(path, (s := path.stat()).st_size, s.st_mode) for path in _needed(setup, model)]
    if sum(file.size for file in files) > MAX_BYTES:
        return files, None
    contents = [file.path.read_bytes() for file in files]
    pairs = zip(files, contents, strict=True)
    return [replace(file, digest=_digest(content)) for file, content in pairs], contents


def write(files: list[File], contents: list[bytes], root: Path) -> None:
    for file, content in zip(files, contents, strict=True):
        target = _moved(file.path, root)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
        target.chmod(file.mode & 0o777)


def _moved(path: Path, root: Path | None) -> Path:
    """The copies under `root` keep their whole paths, so that ../common/x is still found."""
    return root.joinpath(*Path(os.path.normpath(path)).parts[1:]) if root else path


def library_folders() -> list[str]:
    return [folder for folder in sys.path if _is_library(Path(folder))]


def relocated(model: AnyModel, folder: Path, root: Path | None, foreign: list[str]) -> AnyModel:
    """The model as it runs on this worker, from the copies under `root` if there are any.

    `foreign` are the library folders of another Python, which this one must not use.
    """
    home = _moved(folder, root)
    if isinstance(model, CommandModel):
        for path in [folder, *model.files] if root else []:
            if not _moved(path, root).exists():  # a folder with nothing to send
                _moved(path, root).mkdir(parents=True)
        return replace(model, folder=home, files=[_moved(path, root) for path in model.files])
    own = [folder for folder in model.recipe.search_path if folder not in foreign]
    copies = [str(_moved(Path(folder), root)) for folder in own] if root else []
    file = model.recipe.file and str(_moved(Path(model.recipe.file), root))
    recipe = replace(model.recipe, search_path=[*copies, *own], file=file)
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
    return not relative.startswith("..") or relative in str(model.spec)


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
