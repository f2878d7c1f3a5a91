"""Flattening a hierarchical model (the SBML package `comp`) with libSBML's converter.

libSBML would open any file that a model names. So contin itself reads and checks each one, which must lie in the
model's folder or below it, and the converter sees only copies of them.
"""

import re
import tempfile
from pathlib import Path
from urllib.parse import unquote

from contin import limits
from contin.errors import InputError, brief
from contin.readers.sbml.document import SbmlElement, read_document
from contin.readers.text import read_text

MOST_SUBMODELS = 2000  # in all; nesting multiplies their number, and the converter cannot be interrupted
DEEPEST_SUBMODEL = 50  # far deeper than models are built, and within the stack of Python and of the converter


class _Files:
    """A model's document, and those that it refers to, by their paths."""

    def __init__(self, document: SbmlElement, path: Path) -> None:
        self.folder = path.parent
        self.documents = {path: document}
        self.submodels = 0
        waiting = [path]
        while waiting:
            owner = waiting.pop()
            for external in self.externals(owner):
                if (source := self.source(owner, external)) not in self.documents:
                    self.documents[source] = self._read(source)
                    waiting.append(source)

    def _read(self, path: Path) -> SbmlElement:
        text = read_text(path, limits.SBML_FILE_BYTES)
        try:
            return read_document(text)
        except InputError as error:
            raise InputError(f"its part {path.name}: {error}") from None

    def externals(self, path: Path) -> list[SbmlElement]:
        plugin = self.documents[path].getPlugin("comp")
        return list(plugin.getListOfExternalModelDefinitions()) if plugin else []

    def source(self, owner: Path, external: SbmlElement) -> Path:
        """Return the file that an external model definition names, and refuse any other place than the folder."""
        written = external.getSource()
        relative = unquote(written.removeprefix("file:"))
        remedy = "Put that file beside the model, and give its name alone as the source."
        is_address = bool(re.match(r"[A-Za-z][\w+.-]*:|[/\\]{2}", relative)) or "\0" in relative
        if is_address or not (path := (owner.parent / relative).resolve()).is_relative_to(self.folder):
            raise InputError(f"it takes a part from {brief(written)}, which is not in its folder. {remedy}")
        if not path.is_file():
            raise InputError(f"it takes a part from {brief(written)}, which is missing. {remedy}")
        return path

    def check_nesting(self, path: Path, name: str, trail: tuple[tuple[Path, str], ...] = ()) -> None:
        """Refuse a model that contains itself, or too many others. An empty name means a file's main model."""
        document = self.documents[path]
        name = name or document.getModel().getId()
        if (path, name) in trail:
            raise InputError(f"the model {brief(name)} contains itself. Remove that submodel.")
        self.submodels += 1
        if self.submodels > MOST_SUBMODELS or len(trail) > DEEPEST_SUBMODEL:
            raise InputError("it has too many submodels, or they are nested too deeply. Simplify it.")
        trail = (*trail, (path, name))
        if not (plugin := document.getPlugin("comp")):
            return
        if external := plugin.getExternalModelDefinition(name):
            self.check_nesting(self.source(path, external), external.getModelRef(), trail)
            return
        model = document.getModel() if name == document.getModel().getId() else plugin.getModelDefinition(name)
        if model is None:
            raise InputError(f"a submodel refers to {brief(name)}, which is no model. Define it.")
        for submodel in model.getPlugin("comp").getListOfSubmodels():
            self.check_nesting(path, submodel.getModelRef(), trail)

    def copy_to(self, folder: Path) -> None:
        """Write each document into a folder, and make all of them refer to those copies."""
        copies = {path: folder / f"part{k}.xml" for k, path in enumerate(self.documents)}
        for path, document in self.documents.items():
            for external in self.externals(path):
                external.setSource(copies[self.source(path, external)].as_posix())
                external.unsetMd5()
            document.setLocationURI(f"file:{copies[path].as_posix()}")
            text = '<?xml version="1.0" encoding="UTF-8"?>\n' + document.toSBML()
            copies[path].write_text(text, encoding="utf-8")


def flatten(document: SbmlElement, path: Path) -> None:
    """Write the submodels of a document into its main model. `path` is the file that the document came from."""
    import libsbml

    if not document.isPackageEnabled("comp"):
        return
    path = path.parent.resolve() / path.name
    files = _Files(document, path)
    files.check_nesting(path, "")
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", True)
    with tempfile.TemporaryDirectory() as folder:
        files.copy_to(Path(folder))
        status = document.convert(options)
    if status != libsbml.LIBSBML_OPERATION_SUCCESS:
        errors = [error for error in map(document.getError, range(document.getNumErrors())) if error.isError()]
        cause = "; ".join(dict.fromkeys(error.getShortMessage() for error in errors[:3])) or "no cause is known"
        raise InputError(f"its submodels cannot be put together ({cause}). Mend that, or export it as plain SBML.")
