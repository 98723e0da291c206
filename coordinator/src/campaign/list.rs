//! Lists a campaign's suites, as far as they can be had.

use std::time::Duration;

use anyhow::{Result, ensure};
use samebits_ecosystems::{Listing, Selection, Session, Survey};
use samebits_model::Package;
use tokio::task::spawn_blocking;

use super::patterns::NamePatterns;
use crate::db::SetMember;
use crate::{CampaignConfig, Coordinator};

/// What could be listed of a campaign.
pub struct CampaignList {
    pub survey: Survey,
    pub set_members: Vec<SetMember>,
    /// The indexes that the listed suites lack, each with the cause.
    pub gaps: Vec<String>,
    /// The suites that are missing as a whole.
    pub failed_suites: Vec<String>,
    /// Why each of those could not be listed.
    pub failures: Vec<anyhow::Error>,
}

impl Coordinator {
    /// Lists all of a campaign's suites. Any failure fails the whole, so that nothing is dropped by mistake.
    pub async fn list_campaign(&self, campaign: &CampaignConfig) -> Result<Listing> {
        let CampaignList {
            survey,
            gaps,
            failures,
            ..
        } = self.list_what_can_be_had(campaign).await?;
        let mut troubles = failures
            .into_iter()
            .chain(gaps.into_iter().map(anyhow::Error::msg));
        match troubles.next() {
            Some(trouble) => Err(trouble),
            None => spawn_blocking(move || survey.into_listing()).await?,
        }
    }

    pub(super) async fn list_what_can_be_had(
        &self,
        campaign: &CampaignConfig,
    ) -> Result<CampaignList> {
        let session = Session::new(&self.fetcher, &campaign.origin, Duration::ZERO);
        let mut list = CampaignList {
            survey: Survey::new(&self.fetcher.cache),
            set_members: vec![],
            gaps: vec![],
            failed_suites: vec![],
            failures: vec![],
        };
        for suite in &campaign.suites {
            match list_suite(&session, campaign, suite).await {
                Ok(mut survey) => {
                    let sets = std::mem::take(&mut survey.sets);
                    list.set_members.extend(campaign.set_members(suite, sets)?);
                    list.survey.append(survey)?;
                }
                Err(error) => {
                    list.failed_suites.push(suite.clone());
                    list.failures.push(error);
                }
            }
        }
        list.gaps = session.gaps();
        Ok(list)
    }
}

async fn list_suite(
    session: &Session<'_>,
    campaign: &CampaignConfig,
    suite: &str,
) -> Result<Survey> {
    let ecosystem = campaign.ecosystem()?;
    let include = NamePatterns::new(ecosystem, &campaign.include)?;
    let exclude = NamePatterns::new(ecosystem, &campaign.exclude)?;
    let selection = Selection {
        suite: suite.to_owned(),
        components: campaign.components.clone(),
        targets: campaign.targets.clone(),
        names: campaign.packages.clone(),
    };
    let mut survey = ecosystem.survey(session, &selection).await?;
    let takes_all = campaign.include.is_empty();
    if !takes_all || !campaign.exclude.is_empty() {
        let keep = move |package: &Package| {
            (takes_all || include.matches(package)) && !exclude.matches(package)
        };
        survey = spawn_blocking(move || survey.retain(keep).map(|()| survey)).await??;
    }
    ensure!(
        !survey.is_empty(),
        "{suite} lists no package that is selected; its jobs are left as they are"
    );
    Ok(survey)
}
