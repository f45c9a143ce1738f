function result = mimo_das_call(folder, name, problem_file)
  % Call a user's solver on a saved problem, or with no file only load it. See octave.py,
  % which sends and takes paths and messages as bytes.
  crash_dumps_octave_core(false);
  result = struct();
  try
    cd(char(folder));
    solver = str2func(name);
    outputs = declared_outputs(name);
    if ~isempty(problem_file)
      result = timed(solver, outputs, load(char(problem_file)));
    end
  catch failure
    result = described(failure);
  end
  added = setdiff(strsplit(path(), pathsep()), strsplit(__pathorig__(), pathsep()));
  added = setdiff(added, {'.', fileparts(mfilename('fullpath'))});
  added = cellfun(@make_absolute_filename, added, 'UniformOutput', false);
  result.folders = uint8(strjoin(added, "\n"));
end

function outputs = declared_outputs(name)
  try
    outputs = nargout(name) * (nargin(name) ~= 0);
  catch failure
    if ~isempty(strfind(failure.message, 'parse error'))
      rethrow(failure);
    end
    outputs = 0;
  end
  if outputs == 0
    error('the file must begin with "function Q = %s(problem)"', name);
  end
end

function result = timed(solver, outputs, problem)
  info = [];
  started = tic();
  if outputs == 1
    Q = solver(problem);
  else
    try
      [Q, info] = solver(problem);
    catch failure
      % The second output may be left unset, as after an early return. Q is then assigned,
      % unless Octave takes the unset name for its own function `info`, or varargout passes
      % the call on to a function with one output.
      if ~isempty(strfind(failure.message, 'called with too many outputs'))
        started = tic();
        Q = solver(problem);
      elseif ~exist('Q', 'var')
        rethrow(failure);
      end
    end
  end
  result.seconds = toc(started);

  result.shape = size(Q);
  result.kind = class(Q);
  if islogical(Q)
    info.active = Q;
    result.kind = 'set';
  elseif isstruct(Q) && isscalar(Q) && isfield(Q, 'active')
    info = Q;
    result.kind = 'set';
  end
  if isnumeric(Q)
    result.kind = 'numeric';
    result.entries = full(Q(:));
  end
  for field = {'iterations', 'flops', 'active'}
    if isstruct(info) && isscalar(info) && isfield(info, field{1})
      value = info.(field{1});
      if strcmp(field{1}, 'active') && islogical(value) && numel(value) == numel(problem.antennas)
        value = find(value);
      end
      if ~isnumeric(value)
        result.(field{1}) = ['of class ' class(value)];
      elseif ~isempty(value) || strcmp(field{1}, 'active')
        result.(field{1}) = full(double(value(:).'));
      end
    end
  end
end

function result = described(failure)
  % The error, with the last place in the user's code that it passed.
  result = struct('message', uint8(failure.message), 'identifier', uint8(failure.identifier), ...
                  'file', [], 'line', 0);
  octaves_own = __octave_config_info__('fcnfiledir');
  for frame = failure.stack(:).'
    if strcmp(frame.file, [mfilename('fullpath') '.m'])
      break
    elseif frame.line > 0 && ~isempty(frame.file) && ~startsWith(frame.file, octaves_own)
      result.file = uint8(frame.file);
      result.line = frame.line;
      break
    end
  end
end
