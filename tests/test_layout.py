from pathlib import Path

TESTS = Path(__file__).parent
SOURCE = TESTS.parent / "simval"


def test_each_folder_of_tests_mirrors_a_package():
    folders = {file.parent.relative_to(TESTS) for file in TESTS.rglob("test_*.py")} - {Path("release")}
    assert {folder for folder in folders if not (SOURCE / folder / "__init__.py").exists()} == set()
