"""Sphinx settings."""

import re

import outlier_ext

project, release = "outlier-ext", outlier_ext.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "templates", "gallery/index.rst"]  # gallery.md takes its place
templates_path = ["templates"]
html_theme, html_title, html_show_copyright = "furo", project, False
myst_heading_anchors, myst_enable_extensions = 3, ["deflist"]
default_role = "py:obj"
autodoc_typehints, autodoc_member_order = "none", "bysource"
autodoc_preserve_defaults = True
napoleon_custom_sections, napoleon_use_rtype = [("Attributes", "params_style")], False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "backreferences_dir": "gallery/backreferences",
    "filename_pattern": r"\d\d_",
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
    "abort_on_example_error": True,
}

_SCRIPT = r"\(\.\./examples/(\d\d_\w+)\.py\)"


def _thumbnails(links):
    names = re.findall(_SCRIPT, links[0])
    lines = [f".. minigallery:: {' '.join(f'../examples/{name}.py' for name in names)}", ""]
    lines += [".. toctree::", "   :hidden:", "", *(f"   gallery/{name}" for name in names)]
    return "\n".join(["```{eval-rst}", *lines, "```", ""])


def _link_to_gallery(app, page, source):
    """The pages link to scripts, to be read in a clone. Here they lead to the scripts' output."""
    if page == "gallery":
        source[0] = re.sub(rf"(?m)(?:^- .*{_SCRIPT}\n)+", _thumbnails, source[0])
    source[0] = re.sub(_SCRIPT, r"(gallery/\1.rst)", source[0])


def setup(app):
    """Sphinx calls this."""
    app.connect("source-read", _link_to_gallery)
