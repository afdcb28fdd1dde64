"""Opens a data folder's log, on whichever back end the folder uses."""

from kg.errors import MissingExtra, UnusableFolder
from kg.settings import LOG, LOG_TIMEOUT, Settings
from kg.store.folder import Folder
from kg.store.log import Log


def open_log(folder: Folder, settings: Settings) -> Log:
    """A folder remembers its shared log, so that a forgotten --log cannot start a second history."""
    address = settings[LOG] or folder.shared_log()
    if not address:
        if folder.facts.exists() and not folder.log.exists():
            raise UnusableFolder(
                f"{folder.log} is missing. Put it back, or restore a backup into a new folder."
            )
        return Log(folder.log)
    try:
        from kg.store.shared_log import SharedLog
    except ImportError:
        raise MissingExtra.named("postgres", "A log in PostgreSQL") from None
    return SharedLog(folder, address, settings[LOG_TIMEOUT])
