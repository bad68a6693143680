"""The words that a page may use, as the manual's glossary explains them."""

from __future__ import annotations

import re

from outlier_ext.report.subject import Subject

TERMS = {
    "Cap": "A grade to which all higher samples are lowered before kriging.",
    "Change of support": (
        "Going from the grades of samples to those of blocks, which have the same mean and vary "
        "less."
    ),
    "Composite": "The mean grade of a fixed length of a drillhole.",
    "Cross-validation": "Hiding a hole, estimating it from the other holes, and comparing.",
    "CV": "The coefficient of variation: the standard deviation over the mean.",
    "Declustering": "Giving less weight to samples that lie close together.",
    "Deviance": (
        "A measure of error for skewed grades; less is better. A few extreme values do not "
        "decide it."
    ),
    "Domain": "A body of ground, such as one rock type, that is estimated from its own samples.",
    "Forest": (
        "A member of the stack. It cuts the ground into cells at random, many times over, and "
        "gives a place the mean grade of the cells that hold it."
    ),
    "Held back": (
        "The part of an extreme sample's grade that the estimate leaves out, as an error or as too "
        "much for one sample. What a cap cuts is counted apart."
    ),
    "High-yield restriction": (
        "A cap that applies only beyond some distance, so that a high sample counts in full for "
        "the blocks beside it."
    ),
    "Kriging": (
        "Estimating a place as a weighted mean of the samples, with the weights that the variogram "
        "says will err least. Untreated kriging has no cap."
    ),
    "Multi-Gaussian": (
        "Kriging the normal scores, and turning the result back into a distribution of grades."
    ),
    "Nearest neighbour": (
        "The model in which each place takes the grade of its nearest sample. It is erratic but "
        "not smoothed, and so is the usual yardstick for a model's mean."
    ),
    "Normal score": "A grade's rank, put on the scale of a bell curve.",
    "Nugget": "In a variogram, the part of the variance that even adjacent samples do not share.",
    "P99": "A percentile: the grade that 99% of the declustered samples do not pass.",
    "Recipe": "The cap, with a high-yield restriction if one helps, for a mining package.",
    "Recoverable": (
        "What should be found above a cutoff once each block's true grade is known. Each block "
        "counts by its chance of passing. It says how much there is, but not where."
    ),
    "RMSE": "The root of the mean squared error; less is better.",
    "Root kriging": (
        "A member of the stack. It kriges the square roots of the grades, in which a lone high "
        "sample counts for less than a group."
    ),
    "RSPP": (
        "Reduced smearing post-processing: a published treatment that shrinks the kriging weights "
        "of rare grades."
    ),
    "Search": "The rule for which samples may inform a block: how many, and from how far.",
    "Sharp kriging": (
        "A member of the stack. It is root kriging from the nearest few samples with little "
        "smoothing, so that it follows hot spots."
    ),
    "Slope": "Of the true grade on the estimate. Under 1, high estimates promise too much.",
    "Stack": (
        "A weighted mean of several estimates, in the shares that best predict left-out holes."
    ),
    "Swath": "A slice through the blocks, in which the models' means are compared.",
    "Treatment": "Any way of keeping extreme values from spoiling an estimate, such as a cap.",
    "Variogram": (
        "How much two samples differ, against the distance between them. It rises to the sill, "
        "which it reaches at its range."
    ),
}


def terms_in(text: str, subject: Subject) -> dict[str, str]:
    """The terms that a page's text uses, and their meanings, in the subject's words."""
    text = text.lower()
    terms = {subject.say(term): subject.say(meaning) for term, meaning in TERMS.items()}
    used = [term for term in terms if re.search(rf"{re.escape(term.lower())}s?\b", text)]
    return {term: terms[term] for term in sorted(used, key=str.lower)}
