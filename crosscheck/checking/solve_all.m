function solve_all(solver)
  % Solve every instance in this folder, as in solve_all(@mine), for `mimo-das check --answers`.
  % Your solver is Q = mine(problem) or [Q, info] = mine(problem), and returns Q = [] for
  % infeasible. The answers go to the folder "answers" here, in the place of earlier ones.
  here = fileparts(mfilename('fullpath'));
  answers = fullfile(here, 'answers');
  [~, ~] = mkdir(answers);
  files = dir(fullfile(here, '*.mat'));
  names = {files.name};
  for name = names  % so that a run cut short leaves none of an earlier solver's answers
    if exist(fullfile(answers, name{1}), 'file')
      delete(fullfile(answers, name{1}));
    end
  end
  for name = names
    answer = attempt(solver, load(fullfile(here, name{1})), nargout(solver));
    save(fullfile(answers, name{1}), '-v7', '-struct', 'answer');
  end
end

function answer = attempt(solver, problem, outputs)
  info = struct();
  started = tic();
  try
    if outputs ~= 1  % negative if it is not known, as for @(p) mine(p, options)
      [Q, info] = solver(problem);
    else
      Q = solver(problem);
    end
  catch failure
    % It may have no info, or return before it sets it. MATLAB and Octave each tell in their way.
    ids = {'unassignedOutputs', 'TooManyOutputs', 'maxlhs', 'needMoreRhsOutputs'};
    unset = any(strcmp(failure.identifier, strcat('MATLAB:', ids))) || ...
            ~isempty(strfind(failure.message, 'called with too many outputs'));
    if unset && outputs ~= 1
      answer = attempt(solver, problem, 1);
      return
    elseif ~exist('Q', 'var')
      answer.error = failure.message;
      return
    end
  end
  answer.seconds = toc(started);
  if islogical(Q)  % the RAUs alone, whose powers are left to mimo-das
    info.active = Q;
  elseif isstruct(Q)
    info = Q;
  else
    answer.Q = Q;
  end
  if isfield(info, 'iterations')
    answer.iterations = info.iterations;
  end
  if isfield(info, 'active')
    answer.active = info.active;
    if islogical(info.active)
      answer.active = find(info.active);
    end
  end
end
