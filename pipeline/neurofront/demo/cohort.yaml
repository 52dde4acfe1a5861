# Sixty synthetic people on the template. Their tau does not follow the model's equation.
cohort: {file: synthetic_tau.csv, subject: subject, year: year, tracer: flortaucipir}
scenarios:
  tau:
    description: Synthetic people. The last scan of each is held out, and predicted from the earlier ones.
    preset: tau
    fit: {population: learn, hold_out: last}
    reports: false # `true` adds a page for each person
    mesh: {elements: 1000, resolution: 3} # for speed; leave it out for real work
