"""What people call our decoders. Any other shows its name and its own summary."""

# A title and a sentence, in the order in which they are offered.
DECODER_WORDS = {
    "motor": (
        "Motor imagery, recommended (Riemannian classifier)",
        "Tells imagined movements apart, and follows the signal as it drifts.",
    ),
    "csp": (
        "Motor imagery with CSP",
        "The classic method: common spatial patterns in one band, and shrinkage LDA.",
    ),
    "ensemble": (
        "Motor imagery in nine bands",
        "Joins a CSP classifier for each band, so that no band has to be chosen.",
    ),
    "zero-training": (
        "Motor imagery without calibration",
        "Learns from other people's recordings, so that a new participant starts at once.",
    ),
    "coadaptive": (
        "Motor imagery that learns as it runs",
        "Gives feedback from the first trial, and learns from each cued trial.",
    ),
    "hybrid": (
        "Motor imagery from EEG and NIRS",
        "Joins the EEG with blood oxygenation. The recording needs both signals.",
    ),
    "sparse-lda": (
        "Motor imagery on two channels",
        "Denoises C3 and C4, and classifies whole trials with sparse LDA.",
    ),
    "erp": (
        "P300, recommended",
        "Finds the stimulus that is attended to, for the speller, the mouse and the oddball.",
    ),
    "xdawn": (
        "P300 with xDAWN",
        "Spatial filters bring out the evoked response, and naive Bayes classifies it.",
    ),
    "intervals": (
        "P300 from interval means",
        "The classic method: the mean voltage in short intervals, and shrinkage LDA.",
    ),
    "adm": (
        "P300 with selected samples",
        "Keeps the samples whose medians differ most, and joins three linear SVMs.",
    ),
    "error-lda": (
        "Error potentials, recommended",
        "Tells from one trial whether the participant made or saw a mistake.",
    ),
    "errp": (
        "Error potentials from selected peaks",
        "Searches peaks and areas for an SVM (Kakkos 2021). It overfits on few trials.",
    ),
    "depth": (
        "Depth of processing",
        "Tells from potentials and rhythms how deeply a stimulus was processed.",
    ),
    "cvep": (
        "Coded flicker (c-VEP)",
        "Finds the symbol that is looked at from the response to its flicker code.",
    ),
    "ssvep": (
        "Steady flicker (SSVEP)",
        "Finds the symbol that is looked at from the response at its flicker frequency.",
    ),
    "readiness": (
        "Readiness potential, recommended",
        "Detects a movement as early as it can, within the false alarms that you allow.",
    ),
    "template": (
        "Readiness potential by template",
        "Compares the latest signal with the usual shape of the potential.",
    ),
    "sobi": (
        "Readiness potential with SOBI",
        "Separates the signal into sources, and compares them with a template.",
    ),
    "cbse": (
        "Readiness potential by source extraction",
        "Extracts the one source that is most like the template.",
    ),
    "workload": (
        "Mental workload, recommended",
        "Tells easy from hard work by the power of the EEG's rhythms.",
    ),
    "pli-svm": (
        "Mental workload with connectivity",
        "Uses band power and the phase lag between channels (Kakkos 2021).",
    ),
    "flight": (
        "Mental workload from brain regions",
        "Uses the phase lag between the sources of brain regions (Kakkos 2021).",
    ),
}


def decoder_title(name: str) -> str:
    return DECODER_WORDS[name][0] if name in DECODER_WORDS else name.capitalize()
