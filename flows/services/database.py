"""The SQLite files of the embedded Prefect and MLflow."""

from importlib.metadata import version
from pathlib import Path

from alphacut.flows.services.child import Child
from alphacut.flows.services.state import folder, home


def database(library: str) -> Path:
    """The file in which the embedded "prefect" or "mlflow" keeps its records."""
    return folder(library) / f"{library}.db"


def prefect_settings(path: Path) -> dict[str, str]:
    """The variables that make a `prefect` command use this database, and no profile of the user."""
    url = f"sqlite+aiosqlite:///{path}"
    return {"PREFECT_HOME": str(path.parent), "PREFECT_SERVER_DATABASE_CONNECTION_URL": url}


def is_current(library: str) -> bool:
    """Whether the installed version of the library has migrated its database."""
    path = database(library)
    try:
        return path.exists() and path.with_suffix(".version").read_text() == version(library)
    except FileNotFoundError:
        return False


def start_migration(service: str) -> Child:
    """Migrate in the background. It is done when `is_current` says so."""
    library = service.lower()
    env = {"ALPHACUT_HOME": str(home())}  # it may have been given as a relative path
    # Prefect would read settings from a .env or prefect.toml in the user's folder.
    return Child(service, [f"{__package__}.migration", library], env, cwd=folder(library))
