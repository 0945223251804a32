//! A job's table, through Arrow's C stream interface.
//!
//! The job runs on its own thread, and waits whenever a batch is ready and not yet taken. A reader
//! may ask for the stream several times, as DuckDB does to learn the columns. The first that asks
//! for a batch takes the job over, and the job stops when that reader is released.

use std::ffi::{c_int, c_void};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;
use std::{io, process};

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, Field, Schema, SchemaRef};
use crossbeam_channel::{Receiver, RecvTimeoutError, SendTimeoutError, Sender, bounded};
use extsort::binding::{self, BatchSink, Cells, Type};
use extsort::{Cancel, Output};
use pyo3::exceptions::{PyException, PyRuntimeError};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};

use crate::supervise::{Running, TICK};
use crate::{arrays, jobs, options};

const NAME: &str = "the Arrow stream";
const SPENT: &str = "the stream has been read or closed; run the job again to read its rows again";
const FORKED: &str = "a stream cannot be read after a fork; start the job in this process";

/// The job's end of the stream.
struct Producer {
    schema: Arc<OnceLock<SchemaRef>>,
    batches: Sender<RecordBatch>,
    cancel: Cancel,
}

impl BatchSink for Producer {
    fn begin(&self, columns: Vec<(String, Type)>) -> io::Result<()> {
        let field = |(name, kind)| Field::new(name, arrays::data_type(kind), true);
        let fields: Vec<Field> = columns.into_iter().map(field).collect();
        if fields.iter().any(|field| field.name().contains('\0')) {
            return Err(io::Error::other("Arrow allows no zero byte in the name of a column"));
        }
        self.schema.get_or_init(|| Schema::new(fields).into());
        Ok(())
    }

    fn write(&self, columns: Vec<Cells>) -> io::Result<()> {
        let schema = self.schema.get().expect("`begin` comes first");
        let columns = schema.fields().iter().zip(columns);
        let arrays = columns.map(|(field, cells)| arrays::array(field.data_type(), cells));
        let mut batch = (arrays.collect::<Result<_, _>>())
            .and_then(|arrays| RecordBatch::try_new(schema.clone(), arrays))
            .map_err(io::Error::other)?;
        loop {
            match self.batches.send_timeout(batch, TICK) {
                Ok(()) => return Ok(()),
                Err(SendTimeoutError::Timeout(unsent)) if !self.cancel.is_cancelled() => {
                    batch = unsent
                }
                Err(_) => return Err(io::Error::other("the stream was closed")),
            }
        }
    }
}

/// The reader's end of the stream.
struct Consumer {
    /// A batch that was received before any reader asked for it.
    first: Option<RecordBatch>,
    batches: Receiver<RecordBatch>,
    /// `None` once it has ended well.
    job: Option<Running<(String, String)>>,
    listener: Py<PyAny>,
    /// The process that has the job's threads. A forked copy would wait for them for ever.
    process: u32,
}

impl Consumer {
    /// The next batch, or `None` once the job has ended well.
    fn next(&mut self, py: Python) -> PyResult<Option<RecordBatch>> {
        if process::id() != self.process {
            return Err(PyRuntimeError::new_err(FORKED));
        }
        if self.first.is_some() {
            return Ok(self.first.take());
        }
        let listener = self.listener.bind(py);
        while let Some(job) = &mut self.job {
            let received = py.detach(|| self.batches.recv_timeout(TICK));
            let is_ending = matches!(received, Err(RecvTimeoutError::Disconnected));
            let patience = if is_ending { TICK } else { Duration::ZERO };
            if let Some(report) = job.attend(py, Some(listener), patience)? {
                self.job = None;
                listener.call_method1("finish", report)?;
            }
            if let Ok(batch) = received {
                return Ok(Some(batch));
            }
        }
        Ok(self.batches.try_recv().ok())
    }
}

/// Holds the consumer until a reader takes it.
type Unclaimed = Arc<Mutex<Option<Consumer>>>;

fn claim(unclaimed: &Unclaimed) -> Option<Consumer> {
    unclaimed.lock().unwrap_or_else(PoisonError::into_inner).take()
}

/// One reader's view of the stream.
struct Reader {
    schema: SchemaRef,
    unclaimed: Unclaimed,
    /// `None` until the first batch is asked for. A failure stays, so that it cannot pass for the end.
    state: Option<Result<Consumer, String>>,
}

impl Iterator for Reader {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let state = self.state.get_or_insert_with(|| claim(&self.unclaimed).ok_or(SPENT.into()));
        let next = state.as_mut().map_err(|message| message.clone()).and_then(|consumer| {
            Python::try_attach(|py| consumer.next(py).map_err(|error| message_of(py, error)))
                .unwrap_or_else(|| Err("Python is shutting down".into()))
        });
        let fail = |message: String| {
            *state = Err(message.clone());
            ArrowError::IoError(message, io::ErrorKind::Other.into())
        };
        next.map_err(fail).transpose()
    }
}

impl RecordBatchReader for Reader {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}

/// The interface passes on only the text of an error, and the reader raises an exception of its
/// own. A program may well catch that one, so Ctrl-C or a `SystemExit` is raised again after it.
fn message_of(py: Python, error: PyErr) -> String {
    let message = error.to_string().replace('\0', "\\0");
    if !error.is_instance_of::<PyException>(py) {
        // SAFETY: `raise` expects such a box. If Python's queue is full, the box only leaks.
        unsafe { pyo3::ffi::Py_AddPendingCall(Some(raise), Box::into_raw(Box::new(error)).cast()) };
    }
    message
}

/// Raises a boxed `PyErr`. Python calls this between two instructions of its main thread.
extern "C" fn raise(error: *mut c_void) -> c_int {
    // SAFETY: `message_of` made the box, and Python makes each pending call once.
    let error = unsafe { Box::from_raw(error.cast::<PyErr>()) };
    Python::try_attach(|py| error.restore(py)).map_or(0, |()| -1)
}

#[pyclass(frozen, module = "extsort._native")]
pub struct Stream {
    schema: SchemaRef,
    unclaimed: Unclaimed,
    cancel: Cancel,
}

#[pymethods]
impl Stream {
    /// Starts a job, and waits for its first rows. A sort has read all its input by then, so that
    /// its errors, and Ctrl-C, are raised here as themselves.
    #[new]
    fn new(
        job: &str,
        inputs: Vec<PathBuf>,
        options: &Bound<PyDict>,
        listener: Py<PyAny>,
    ) -> PyResult<Self> {
        let (py, verb, cancel) = (options.py(), jobs::verb(job)?, Cancel::new());
        let (schema, (sender, batches)) = (Arc::new(OnceLock::new()), bounded(1));
        let producer = Producer { schema: schema.clone(), batches: sender, cancel: cancel.clone() };
        let sort = binding::into_batches(options::sort(verb, options)?, producer);
        let job = Running::start(sort, cancel.clone(), move |sort| {
            jobs::execute(sort, verb, inputs, Output::writer(NAME, io::sink()))
        })?;
        let mut consumer =
            Consumer { first: None, batches, job: Some(job), listener, process: process::id() };
        consumer.first = consumer.next(py)?;
        let schema =
            schema.get().ok_or_else(|| PyRuntimeError::new_err("the job made no table"))?;
        Ok(Self { schema: schema.clone(), unclaimed: Arc::new(Some(consumer).into()), cancel })
    }

    /// A new `ArrowArrayStream`, in the capsule that `__arrow_c_stream__` returns.
    fn export<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let reader =
            Reader { schema: self.schema.clone(), unclaimed: self.unclaimed.clone(), state: None };
        PyCapsule::new_with_value(
            py,
            FFI_ArrowArrayStream::new(Box::new(reader)),
            c"arrow_array_stream",
        )
    }

    /// Stops the job. A reader that has begun gets an error in place of the remaining rows.
    fn close(&self, py: Python) {
        self.cancel.cancel();
        let consumer = claim(&self.unclaimed);
        py.detach(|| drop(consumer));
    }
}
