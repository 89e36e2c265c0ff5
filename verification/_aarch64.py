"""Rust, a linker, qemu and Python for aarch64, unpacked from Debian's packages.

Nothing is installed, and root is not needed. Debian's own Rust is used since it has a standard
library for aarch64 where rustup cannot fetch one.
"""

import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from verification._commands import CHECKOUT, install, run

TARGET = "aarch64-unknown-linux-gnu"
# About 2 GB, kept for the next run. `cargo clean` removes it.
HOME = CHECKOUT / "target/aarch64"
TOOLS = HOME / "tools"
SYSTEM = HOME / "system"
PACKAGES = HOME / "packages"

_TOOLS = ["rustc-web", "gcc-aarch64-linux-gnu", "libc6-dev-arm64-cross", "qemu-user-static"]
_SYSTEM = ["python3", "libstdc++6"]
# What the seeded runs import. Not every dependency has a wheel for aarch64: tskit has none.
_PACKAGES = ["charset-normalizer", "numpy", "polars", "psutil", "pytest", "scipy", "tqdm", "typer"]


def prepare() -> None:
    _fill(TOOLS, _TOOLS, _unpack_tools)
    _fill(SYSTEM, _SYSTEM, _unpack_system)
    _fill(PACKAGES, _PACKAGES, _install_packages)


def emulated(*command: str | Path) -> list[str]:
    return [str(part) for part in (TOOLS / "usr/bin/qemu-aarch64-static", "-L", SYSTEM, *command)]


def cargo(*arguments: str) -> str:
    """Run a subcommand of Cargo for aarch64, in release mode."""
    setting = "CARGO_TARGET_" + TARGET.upper().replace("-", "_")
    variables: dict[str, str | Path] = {
        "CARGO_TARGET_DIR": HOME / "build",
        "RUSTC": TOOLS / "usr/bin/rustc",
        "LD_LIBRARY_PATH": f"{TOOLS}/usr/lib:{TOOLS}/usr/lib/x86_64-linux-gnu",
        f"{setting}_LINKER": TOOLS / "usr/bin/aarch64-linux-gnu-gcc",
        f"{setting}_RUSTFLAGS": f"-C link-arg=--sysroot={TOOLS}",
        f"{setting}_RUNNER": " ".join(emulated()),
        "PYO3_NO_PYTHON": "1",
        "PYO3_BUILD_EXTENSION_MODULE": "1",
    }
    return run("cargo", *arguments, "--locked", "--release", "--target", TARGET, **variables)


def _fill(folder: Path, names: list[str], fetch: Callable[[list[str]], None]) -> None:
    """Unless an earlier run has fetched just these."""
    receipt = folder / "fetched.txt"
    if receipt.exists() and receipt.read_text() == "\n".join(names):
        return
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    fetch(names)
    receipt.write_text("\n".join(names))


def _apt(*arguments: str) -> None:
    """With lists and downloads of its own, and as if no package were installed."""
    state = HOME / "apt"
    for folder in ("lists/partial", "archives/partial"):
        (state / folder).mkdir(parents=True, exist_ok=True)
    (state / "status").touch()
    settings = [
        f"Dir::State={state}",
        f"Dir::State::Lists={state}/lists",
        f"Dir::State::Status={state}/status",
        f"Dir::Cache={state}",
        "APT::Architectures::=amd64",
        "APT::Architectures::=arm64",
        "APT::Install-Recommends=false",
        "Acquire::Languages=none",
    ]
    run("apt-get", "--yes", *(f"-o{setting}" for setting in settings), *arguments, cwd=state)


def _unpack(folder: Path) -> None:
    for package in (HOME / "apt").rglob("*.deb"):
        run("dpkg", "--extract", package, folder)
        package.unlink()


def _unpack_tools(names: list[str]) -> None:
    _apt("update")
    _apt("install", "--download-only", *names)
    _apt("download", "libstd-rust-web-dev:arm64")
    _unpack(TOOLS)


def _unpack_system(names: list[str]) -> None:
    _apt("-oAPT::Architecture=arm64", "install", "--download-only", *names)
    _unpack(SYSTEM)


def _install_packages(names: list[str]) -> None:
    version = (SYSTEM / "usr/bin/python3").resolve().name.removeprefix("python")
    platforms = ("manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, 37)))
    options = [f"--platform={platform}_aarch64" for platform in platforms]
    options += [f"--python-version={version}", "--only-binary=:all:", f"--target={PACKAGES}"]
    install(sys.executable, *options, *names)
